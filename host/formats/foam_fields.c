/* The fields of an OpenFOAM case, as arrays. Of the macros, #include and $name are followed. A field whose inner values
 * need any other is left out. */
#include "formats/foam_case.h"

enum { DEEPEST = 16, MOST_FILES = 64 };

typedef struct {
    qpm_foam_word key;
    qpm_foam_file value;
} entry;

/* The outermost entries of a file, and of those that it includes. */
typedef struct {
    qpm_arena *arena;
    const char *folder; /* of the case */
    entry *entries;
    int64_t count;
    int files;
    bool lacks_files;      /* it includes some from OpenFOAM's own folders */
    qpm_foam_word unknown; /* a macro that stands in the way; or empty */
} dictionary;

static qpm_status read_entries(dictionary *self, qpm_foam_file *file);

static qpm_status include(dictionary *self, qpm_foam_file *file, const qpm_foam_word *directive)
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
    return read_entries(self, &other);
}

static qpm_status read_entries(dictionary *self, qpm_foam_file *file)
{
    while (qpm_foam_peek(file) && !*self->unknown.text) {
        if (qpm_foam_take(file, ';')) continue;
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
            self->entries[self->count++] = (entry){key, *file};
            QPM_TRY(qpm_foam_skip_value(file));
        }
    }
    return QPM_OK;
}

/* The last entry of that name, or NULL. */
static const entry *find(const dictionary *self, const char *key)
{
    for (int64_t k = self->count - 1; k >= 0; k--)
        if (strcmp(self->entries[k].key.text, key) == 0) return &self->entries[k];
    return NULL;
}

/* Reads a value in which $name stands for the value of that entry. */
typedef struct {
    dictionary *dictionary;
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
        const entry *found = next == '$' ? find(self->dictionary, macro.text + strspn(macro.text, "$:/!")) : NULL;
        if (!found || self->depth == DEEPEST - 1 || self->expansions++ > 1000) {
            self->dictionary->unknown = macro;
            return NULL;
        }
        self->stack[++self->depth] = found->value;
    }
}

/* uniform VALUE, or nonuniform List<TYPE> LIST. The count is -1 for the first. */
static qpm_status read_values(dictionary *self, const entry *inner, int components, double **values, int64_t *count)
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

/* A symmetric tensor goes into VTK's order, xx yy zz xy yz xz. */
static void store(const qpm_foam_part *part, const double *values, bool is_uniform, qpm_cell_array *array)
{
    static const int symmetric[6] = {0, 3, 5, 1, 4, 2};
    const int64_t width = array->components;
    for (int64_t k = 0; k < (array->at_points ? part->point_count : part->cell_count); k++) {
        double *to = array->at_points ? array->at_points + (part->first_point + k) * width
                                      : array->values + part->place[k] * width;
        for (int j = 0; j < width; j++) to[j] = values[(is_uniform ? 0 : k) * width + (width == 6 ? symmetric[j] : j)];
    }
}

/* If the field is to be left out, writes why. */
static qpm_status read_part(const qpm_foam_case *foam, int number, qpm_foam_file *file, qpm_arena *arena,
                            qpm_cell_array *array, qpm_error *why)
{
    const qpm_foam_part *part = &foam->parts[number];
    const bool has_no_boundary = strstr(file->class.text, "::Internal");
    dictionary own = {.arena = arena, .folder = foam->folder};
    double *values = NULL;
    int64_t count = 0;
    QPM_TRY(read_entries(&own, file));
    const entry *inner = find(&own, has_no_boundary ? "value" : "internalField");
    if (!*own.unknown.text && !own.lacks_files && (!inner || !(has_no_boundary || find(&own, "boundaryField"))))
        return qpm_refuse(file->error,
                          "%s lacks its internalField or its boundaryField, so it is damaged or truncated; copy it "
                          "again, or remove it",
                          file->path);
    if (inner && !*own.unknown.text) QPM_TRY(read_values(&own, inner, array->components, &values, &count));
    if (*own.unknown.text) qpm_set_message(why, "it needs the macro %.80s", own.unknown.text);
    else if (!inner) qpm_set_message(why, "it includes a file that is not at hand");
    else if (count >= 0 && count != (array->at_points ? part->point_count : part->cell_count))
        qpm_set_message(why, "it is of another mesh");
    else store(part, values, count < 0, array);
    return QPM_OK;
}

static qpm_status read_field(const qpm_foam_case *foam, const char *time, const char *name, qpm_arena *arena,
                             qpm_mesh_source *source)
{
    qpm_foam_file *files = NULL;
    qpm_error why = {""};
    QPM_TRY(qpm_foam_open_parts(foam, time, name, arena, &files));
    const char *class = files->class.text;
    const bool at_points = strncmp(class, "point", 5) == 0;
    if (!*class) qpm_notice(&source->notices, "%s is left out, as it has no header of OpenFOAM's\n", files->path);
    if (!(at_points || strncmp(class, "vol", 3) == 0) || !qpm_foam_components(class)) return QPM_OK;
    qpm_cell_array *array = qpm_source_add_array(source, name, qpm_foam_components(class), at_points);
    if (!array) return qpm_out_of_memory(foam->error, "reading the mesh");
    for (int part = 0; part < foam->part_count && !*why.message; part++)
        QPM_TRY(read_part(foam, part, &files[part], arena, array, &why));
    if (at_points) qpm_source_average_points(source, array);
    if (!*why.message) return QPM_OK;
    qpm_notice(&source->notices, "the field %s is left out, as %s\n", name, why.message);
    source->array_count--;
    return QPM_OK;
}

qpm_status qpm_foam_read_fields(const qpm_foam_case *foam, const char *time, qpm_mesh_source *source)
{
    qpm_arena arena = {0};
    qpm_foam_word *names = NULL;
    int count = 0;
    qpm_status status =
        qpm_foam_list(qpm_foam_locate(foam, 0, time, "").text, false, &arena, &names, &count, foam->error);
    for (int k = 0; k < count && status == QPM_OK; k++) {
        bool is_copy = k > 0 && strcmp(names[k].text, names[k - 1].text) == 0;
        for (const char *const *ending = QPM_WORDS("~", ".orig", ".bak", ".old", ".save"); *ending; ending++)
            is_copy = is_copy || qpm_has_suffix(names[k].text, *ending);
        qpm_arena scratch = {0};
        if (!is_copy) status = read_field(foam, time, names[k].text, &scratch, source);
        qpm_arena_free(&scratch);
    }
    qpm_arena_free(&arena);
    return status;
}
