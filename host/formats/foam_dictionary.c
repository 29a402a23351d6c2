#include "formats/foam_dictionary.h"

#include <regex.h>
#include <string.h>

enum { MOST_FILES = 64, MOST_COPIES = 100000 };

/* ---- Looking up ---- */

/* 1 or 0; or -1 for a pattern that is not understood, or whose repeats could take regcomp for ever. */
static int matches(const char *pattern, const char *name)
{
    const bool is_negated = strncmp(pattern, "(?!)", 4) == 0;
    pattern += is_negated ? 4 : 0;
    const bool ignores_case = strncmp(pattern, "(?i)", 4) == 0;
    int repeats = 0;
    for (const char *at = pattern; *at; at++) repeats += *at == '+' || *at == '{' || *at == '\\' ? 1 : 0;
    for (const char *at = strpbrk(pattern, "{,\\"); at; at = strpbrk(at + 1, "{,\\"))
        repeats += qpm_is_digit(at[1]) ? *at == '\\' || qpm_is_digit(at[2]) ? 8 : 2 : 0;
    char whole[NAME_MAX + 8];
    regex_t compiled;
    qpm_format(whole, sizeof whole, "^(%s)$", pattern + (ignores_case ? 4 : 0));
    if (repeats > 8 || regcomp(&compiled, whole, REG_EXTENDED | REG_NOSUB | (ignores_case ? REG_ICASE : 0)) != 0)
        return -1;
    const bool is_match = regexec(&compiled, name, 0, NULL, 0) == 0;
    regfree(&compiled);
    return is_match != is_negated;
}

static const qpm_foam_entry *find_from(const qpm_foam_entry *entry, const char *key)
{
    for (; entry && entry->kind != QPM_FOAM_GAP; entry = entry->previous) {
        const bool is_removal = entry->kind == QPM_FOAM_REMOVAL;
        if (strcmp(entry->key, key) == 0 || (is_removal && entry->is_pattern && matches(entry->key, key)))
            return is_removal ? NULL : entry;
    }
    return entry;
}

const qpm_foam_entry *qpm_foam_find(const qpm_foam_entry *dictionary, const char *key)
{
    return !dictionary || dictionary->kind == QPM_FOAM_GAP ? dictionary : find_from(dictionary->last, key);
}

static bool is_in_force(const qpm_foam_entry *dictionary, const qpm_foam_entry *entry)
{
    return entry->kind == QPM_FOAM_DICTIONARY && qpm_foam_find(dictionary, entry->key) == entry;
}

const qpm_foam_entry *qpm_foam_find_patch(const qpm_foam_entry *dictionary, const char *name, const char *groups)
{
    const qpm_foam_entry *named = qpm_foam_find(dictionary, name);
    if (!dictionary || (named && named->kind != QPM_FOAM_VALUE)) return named;
    for (const qpm_foam_entry *entry = dictionary->last; entry; entry = entry->previous) {
        char spaced[NAME_MAX + 3];
        qpm_format(spaced, sizeof spaced, " %s ", entry->key);
        if (!entry->is_pattern && strstr(groups, spaced) && is_in_force(dictionary, entry)) return entry;
    }
    for (const qpm_foam_entry *entry = dictionary->last; entry; entry = entry->previous) {
        const int match = entry->is_pattern ? matches(entry->key, name) : 0;
        if (match && is_in_force(dictionary, entry)) return match > 0 ? entry : NULL;
    }
    return NULL;
}

/* A key may hold dots itself, as alpha.water does. */
static const qpm_foam_entry *descend(const qpm_foam_entry *last, const char *path)
{
    const qpm_foam_entry *found = find_from(last, path);
    for (const char *cut = strpbrk(path, "./"); cut && !found; cut = strpbrk(cut + 1, "./")) {
        qpm_foam_word head;
        qpm_format(head.text, sizeof head.text, "%.*s", (int)(cut - path), path);
        const qpm_foam_entry *inner = find_from(last, head.text);
        if (inner && inner->kind == QPM_FOAM_DICTIONARY) return descend(inner->last, cut + 1);
    }
    return found;
}

/* The entry that a macro at `place` means, or NULL. The name may be a path, with dots or slashes, which starts at the
 * top after one of : ! ^ /, and goes up for each ../ or each dot after the first. */
static const qpm_foam_entry *look_up(const qpm_foam_entry *place, const char *name)
{
    const bool is_absolute = strspn(name, ":!^/") > 0;
    while (is_absolute && place->parent->parent) place = place->parent;
    name += strspn(name, ":!^/");
    for (; name[0] == '.' && place->parent; name += name[1] == '/' ? 2 : name[1] == '.' && name[2] == '/' ? 3 : 1)
        if (name[1] == '.') place = place->parent;
    for (; place->parent; place = place->parent) {
        const qpm_foam_entry *found = descend(place->previous, name);
        if (!found && strpbrk(name, "./")) found = descend(place, name);
        if (found) return found->kind == QPM_FOAM_GAP ? NULL : found;
    }
    return NULL;
}

/* $name or ${name}, as the first. */
static qpm_foam_word next_macro(qpm_foam_file *file)
{
    qpm_foam_word macro = qpm_foam_next_word(file);
    if (strcmp(macro.text, "$") != 0 || !qpm_foam_take(file, '{')) return macro;
    qpm_format(macro.text, sizeof macro.text, "$%.200s", qpm_foam_next_word(file).text);
    (void)qpm_foam_take(file, '}');
    return macro;
}

static qpm_status refuse_macro(const qpm_foam_file *file, const char *macro)
{
    char cause[300];
    qpm_format(cause, sizeof cause, "it needs %.200s, which is %s", macro,
               *macro == '$' || strstr(macro, "include") ? "not at hand" : "never run");
    return qpm_foam_refuse(file, cause);
}

qpm_status qpm_foam_begin_value(const qpm_foam_entry *entry, qpm_foam_tokens *tokens)
{
    *tokens = (qpm_foam_tokens){.files = {entry->value}, .entries = {entry}};
    return entry->kind == QPM_FOAM_GAP ? refuse_macro(&entry->value, entry->key) : QPM_OK;
}

qpm_status qpm_foam_next_token(qpm_foam_tokens *tokens, qpm_foam_file **file)
{
    for (;;) {
        *file = &tokens->files[tokens->depth];
        const char next = qpm_foam_peek(*file);
        if (next == ';' && tokens->depth > 0) {
            tokens->depth--;
            continue;
        }
        if (next != '$' && next != '#') return QPM_OK;
        const qpm_foam_word macro = next_macro(*file);
        const qpm_foam_entry *found =
            next == '$' ? look_up(tokens->entries[tokens->depth]->original, macro.text + 1) : NULL;
        if (!found || tokens->depth == QPM_FOAM_DEEPEST - 1 || tokens->expansions++ > 1000)
            return refuse_macro(*file, macro.text);
        tokens->files[++tokens->depth] = found->value;
        tokens->entries[tokens->depth] = found;
    }
}

/* ---- Reading ---- */

typedef struct {
    qpm_arena *arena;
    const char *folder;
    int files, copies, depth;
} parser;

static qpm_status no_memory(const qpm_foam_file *file) { return qpm_out_of_memory(file->error, "reading the mesh"); }

/* A dictionary is merged into an earlier one of its name. NULL if there is no memory. */
static qpm_foam_entry *add(parser *self, qpm_foam_entry *dictionary, qpm_foam_entry model)
{
    qpm_foam_entry *entry = qpm_duplicate(self->arena, &model, 1, sizeof model);
    if (!entry || !(entry->key = qpm_copy_text(self->arena, model.key, strlen(model.key)))) return NULL;
    const qpm_foam_entry *earlier = model.kind == QPM_FOAM_DICTIONARY ? qpm_foam_find(dictionary, model.key) : NULL;
    entry->last = earlier ? earlier->last : NULL;
    entry->previous = dictionary->last;
    entry->parent = dictionary;
    if (!entry->original) entry->original = entry;
    dictionary->last = entry;
    return entry;
}

static qpm_status add_gap(parser *self, qpm_foam_entry *dictionary, const qpm_foam_file *file, const char *name)
{
    return add(self, dictionary, (qpm_foam_entry){.kind = QPM_FOAM_GAP, .key = name, .value = *file}) ? QPM_OK
                                                                                                      : no_memory(file);
}

/* Copies the entries up to `last`, the earliest first. */
static qpm_status copy_entries(parser *self, qpm_foam_entry *dictionary, const qpm_foam_entry *last, int depth)
{
    if (!last) return QPM_OK;
    if (self->copies++ > MOST_COPIES || depth > 1000) return qpm_foam_refuse(&last->value, "the macros copy too much");
    QPM_TRY(copy_entries(self, dictionary, last->previous, depth + 1));
    qpm_foam_entry *copy = add(self, dictionary, *last);
    return copy ? copy_entries(self, copy, last->last, depth + 1) : no_memory(&last->value);
}

/* The dictionary that a macro names, if the file has one next; it then moves past it. */
static const qpm_foam_entry *take_dictionary_macro(const qpm_foam_entry *dictionary, qpm_foam_file *file)
{
    qpm_foam_file rest = *file;
    const qpm_foam_entry here = {.key = "", .previous = dictionary->last, .parent = dictionary};
    const qpm_foam_entry *found = qpm_foam_peek(&rest) == '$' ? look_up(&here, next_macro(&rest).text + 1) : NULL;
    if (!found || found->kind != QPM_FOAM_DICTIONARY) return NULL;
    *file = rest;
    return found;
}

static qpm_status read_entries(parser *self, qpm_foam_entry *dictionary, qpm_foam_file *file, bool is_nested);

static qpm_status include(parser *self, qpm_foam_entry *dictionary, qpm_foam_file *file, const char *directive)
{
    const qpm_foam_word name = qpm_foam_next_word(file);
    char path[PATH_MAX];
    if (strstr(directive, "Etc") && strcmp(name.text, "caseDicts/setConstraintTypes") == 0) return QPM_OK;
    qpm_format(path, sizeof path, "%.*s%s", *name.text == '/' ? 0 : (int)(strrchr(file->path, '/') + 1 - file->path),
               file->path, name.text);
    for (const char *const *prefix = QPM_WORDS("$FOAM_CASE/", "${FOAM_CASE}/", "<case>/", "<constant>/", "<system>/");
         *prefix; prefix++)
        if (strncmp(name.text, *prefix, strlen(*prefix)) == 0)
            qpm_format(path, sizeof path, "%s%s%s", self->folder,
                       strstr(*prefix, "constant") ? "/constant"
                       : strstr(*prefix, "system") ? "/system"
                                                   : "",
                       strchr(name.text, '/'));
    const bool is_foreign = strstr(directive, "Etc");
    const bool is_missing = !is_foreign && !qpm_foam_exists(path);
    if (is_missing && strcmp(directive, "#include") != 0 && !strchr(path, '$')) return QPM_OK;
    if (is_foreign || is_missing || self->files++ >= MOST_FILES) {
        qpm_format(path, sizeof path, "%s \"%s\"", directive, name.text);
        return add_gap(self, dictionary, file, path);
    }
    qpm_foam_file other;
    QPM_TRY(qpm_foam_open(self->arena, path, &other, file->error));
    return read_entries(self, dictionary, &other, false);
}

/* #remove KEY, or #remove (KEYS). */
static qpm_status read_removal(parser *self, qpm_foam_entry *dictionary, qpm_foam_file *file)
{
    const bool is_list = qpm_foam_take(file, '(');
    do {
        const bool is_pattern = qpm_foam_peek(file) == '"';
        const qpm_foam_word key = qpm_foam_next_word(file);
        if (!*key.text || (is_pattern && matches(key.text, "") < 0)) return qpm_foam_refuse(file, "expected a key");
        if (!add(self, dictionary, (qpm_foam_entry){QPM_FOAM_REMOVAL, is_pattern, key.text, .value = *file}))
            return no_memory(file);
    } while (is_list && !qpm_foam_take(file, ')'));
    return QPM_OK;
}

/* Any other directive, such as #if or #codeStream, takes the dictionary after it, or the rest of its line. */
static qpm_status read_directive(parser *self, qpm_foam_entry *dictionary, qpm_foam_file *file)
{
    const qpm_foam_word name = qpm_foam_next_word(file);
    if (qpm_find_word(QPM_WORDS("#include", "#includeIfPresent", "#sinclude", "#includeEtc", "#sincludeEtc"),
                      name.text) >= 0)
        return include(self, dictionary, file, name.text);
    if (strcmp(name.text, "#remove") == 0) return read_removal(self, dictionary, file);
    if (qpm_find_word(QPM_WORDS("#inputMode", "#inputSyntax"), name.text) >= 0)
        return qpm_find_word(QPM_WORDS("merge", "dot", "slash"), qpm_foam_next_word(file).text) >= 0
                   ? QPM_OK
                   : qpm_foam_refuse(file, "of the input modes, only merge is known");
    qpm_foam_file rest = *file;
    if (qpm_foam_peek(&rest) == '{') QPM_TRY(qpm_foam_skip_value(file));
    else qpm_foam_skip_past(file, "\n");
    return add_gap(self, dictionary, &rest, name.text);
}

static qpm_status read_entry(parser *self, qpm_foam_entry *dictionary, qpm_foam_file *file)
{
    const qpm_foam_entry *merged = take_dictionary_macro(dictionary, file);
    if (merged) return copy_entries(self, dictionary, merged->last, 0);
    const char first = qpm_foam_peek(file);
    const qpm_foam_word key = next_macro(file);
    if (first == '$') { /* of an unknown dictionary, or in place of a key */
        QPM_TRY(add_gap(self, dictionary, file, key.text));
        return qpm_foam_skip_value(file);
    }
    const qpm_foam_entry *copied = take_dictionary_macro(dictionary, file);
    const bool is_dictionary = copied || qpm_foam_peek(file) == '{';
    qpm_foam_entry *entry = add(
        self, dictionary,
        (qpm_foam_entry){is_dictionary ? QPM_FOAM_DICTIONARY : QPM_FOAM_VALUE, first == '"', key.text, .value = *file});
    if (!entry) return no_memory(file);
    if (copied) return copy_entries(self, entry, copied->last, 0);
    return qpm_foam_take(file, '{') ? read_entries(self, entry, file, true) : qpm_foam_skip_value(file);
}

static qpm_status read_entries(parser *self, qpm_foam_entry *dictionary, qpm_foam_file *file, bool is_nested)
{
    if (self->depth++ > 2 * MOST_FILES) return qpm_foam_refuse(file, "the dictionaries are nested too deeply");
    while (!(is_nested ? qpm_foam_take(file, '}') : !qpm_foam_peek(file))) {
        if (qpm_foam_take(file, ';')) continue;
        QPM_TRY(qpm_foam_peek(file) == '#' ? read_directive(self, dictionary, file)
                                           : read_entry(self, dictionary, file));
    }
    self->depth--;
    return QPM_OK;
}

qpm_status qpm_foam_read_dictionary(qpm_foam_file *file, const char *folder, qpm_arena *arena,
                                    const qpm_foam_entry **out)
{
    parser self = {.arena = arena, .folder = folder};
    qpm_foam_entry *top =
        qpm_duplicate(arena, &(qpm_foam_entry){QPM_FOAM_DICTIONARY, .key = "", .value = *file}, 1, sizeof *top);
    *out = top;
    return top ? read_entries(&self, top, file, false) : no_memory(file);
}
