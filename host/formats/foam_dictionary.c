#include "formats/foam_dictionary.h"

#include <string.h>

enum { DEEPEST = 16, MOST_FILES = 64 };

static qpm_status include(qpm_foam_dictionary *self, qpm_foam_file *file, const qpm_foam_word *directive)
{
    const qpm_foam_word name = qpm_foam_next_word(file);
    const char *slash = strchr(name.text, '/');
    char path[PATH_MAX];
    qpm_format(path, sizeof path, "%.*s%s", *name.text == '/' ? 0 : (int)(strrchr(file->path, '/') + 1 - file->path),
               file->path, name.text);
    for (const char *const *prefix = QPM_WORDS("$FOAM_CASE/", "${FOAM_CASE}/", "<case>/", "<constant>/", "<system>/");
         *prefix; prefix++)
        if (strncmp(name.text, *prefix, strlen(*prefix)) == 0)
            qpm_format(path, sizeof path, "%s%s%s", self->folder,
                       strstr(*prefix, "constant") ? "/constant"
                       : strstr(*prefix, "system") ? "/system"
                                                   : "",
                       slash);
    if (!qpm_foam_exists(path) || self->files++ >= MOST_FILES) {
        if (strcmp(directive->text, "#include") == 0) self->lacks_files = true;
        return QPM_OK;
    }
    qpm_foam_file other;
    QPM_TRY(qpm_foam_open(self->arena, path, &other, file->error));
    return qpm_foam_read_entries(self, &other);
}

qpm_status qpm_foam_read_entries(qpm_foam_dictionary *self, qpm_foam_file *file)
{
    while (qpm_foam_peek(file) && !*self->unknown.text) {
        if (qpm_foam_take(file, ';')) continue;
        if (self->is_nested && qpm_foam_take(file, '}')) break;
        const qpm_foam_word key = qpm_foam_next_word(file);
        if (qpm_find_word(QPM_WORDS("#include", "#includeIfPresent", "#sinclude"), key.text) >= 0) {
            QPM_TRY(include(self, file, &key));
        } else if (qpm_find_word(QPM_WORDS("#includeEtc", "#sincludeEtc", "#inputMode"), key.text) >= 0) {
            self->lacks_files |= strstr(key.text, "Etc") != NULL;
            (void)qpm_foam_next_word(file);
        } else if (*key.text == '#') {
            self->unknown = key;
        } else {
            if (!QPM_RESERVE(self->arena, self->entries, self->count + 1))
                return qpm_out_of_memory(file->error, "reading the mesh");
            self->entries[self->count++] = (qpm_foam_entry){key, *file};
            QPM_TRY(qpm_foam_skip_value(file));
        }
    }
    return QPM_OK;
}

qpm_status qpm_foam_read_inner(const qpm_foam_dictionary *outer, const qpm_foam_entry *entry,
                               qpm_foam_dictionary *inner)
{
    *inner = (qpm_foam_dictionary){.arena = outer->arena, .folder = outer->folder, .is_nested = true};
    if (!entry) return QPM_OK;
    qpm_foam_file file = entry->value;
    return qpm_foam_take(&file, '{') ? qpm_foam_read_entries(inner, &file) : QPM_OK;
}

const qpm_foam_entry *qpm_foam_find(const qpm_foam_dictionary *self, const char *key)
{
    for (int64_t k = self->count - 1; k >= 0; k--)
        if (strcmp(self->entries[k].key.text, key) == 0) return &self->entries[k];
    return NULL;
}

/* Reads a value in which $name stands for the value of that entry. */
typedef struct {
    qpm_foam_dictionary *dictionary;
    qpm_foam_file stack[DEEPEST];
    int depth, expansions;
} expander;

/* The file at the next token that is no macro, or NULL at one that is unknown. */
static qpm_foam_file *expand(expander *self)
{
    for (;;) {
        qpm_foam_file *file = &self->stack[self->depth];
        const char next = qpm_foam_peek(file);
        if (next == ';' && self->depth > 0) {
            self->depth--;
            continue;
        }
        if (next != '$' && next != '#') return file;
        qpm_foam_word macro = qpm_foam_next_word(file);
        if (strcmp(macro.text, "$") == 0 && qpm_foam_take(file, '{')) {
            qpm_format(macro.text, sizeof macro.text, "$%.200s", qpm_foam_next_word(file).text);
            (void)qpm_foam_take(file, '}');
        }
        const qpm_foam_entry *found =
            next == '$' ? qpm_foam_find(self->dictionary, macro.text + strspn(macro.text, "$:/!")) : NULL;
        if (!found || self->depth == DEEPEST - 1 || self->expansions++ > 1000) {
            self->dictionary->unknown = macro;
            return NULL;
        }
        self->stack[++self->depth] = found->value;
    }
}

qpm_status qpm_foam_read_values(qpm_foam_dictionary *self, const qpm_foam_entry *inner, int components, double **values,
                                int64_t *count)
{
    expander text = {self, {inner->value}, 0, 0};
    qpm_foam_file *file = expand(&text);
    if (!file) return QPM_OK;
    const qpm_foam_word kind = qpm_foam_next_word(file);
    if (strcmp(kind.text, "nonuniform") == 0) {
        file = expand(&text);
        if (file && qpm_is_letter(qpm_foam_peek(file))) (void)qpm_foam_next_word(file);
        return file ? qpm_foam_read_scalars(file, components, self->arena, values, count) : QPM_OK;
    }
    if (strcmp(kind.text, "uniform") != 0) return qpm_foam_refuse(file, "expected uniform or nonuniform");
    *values = QPM_NEW(self->arena, double, components);
    *count = -1;
    if (!*values) return qpm_out_of_memory(file->error, "reading the mesh");
    for (int k = 0; k < components; k++) {
        do file = expand(&text);
        while (file && k == 0 && qpm_foam_take(file, '('));
        if (!file) return QPM_OK;
        QPM_TRY(qpm_foam_read_number(file, *values + k));
    }
    return QPM_OK;
}
