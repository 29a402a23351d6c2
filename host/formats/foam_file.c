#include "formats/foam_file.h"

#include "base/numeric.h"

#include <inttypes.h>
#include <unistd.h>

#ifdef QPM_HAVE_ZLIB
#include <zlib.h>

static qpm_status read_compressed(qpm_arena *arena, const char *path, qpm_bytes *out, qpm_error *error)
{
    enum { CHUNK = 1 << 16 };
    gzFile file = gzopen(path, "rbe");
    if (!file) return qpm_refuse(error, "%s cannot be opened", path);
    char *data = NULL;
    int64_t size = 0;
    int count = 1;
    while (count > 0 && QPM_RESERVE(arena, data, size + CHUNK + 1)) {
        count = gzread(file, data + size, CHUNK);
        size += count > 0 ? count : 0;
    }
    const bool is_whole = gzclose(file) == Z_OK && count == 0;
    if (count > 0 || !data) return qpm_out_of_memory(error, "reading the mesh");
    if (!is_whole) return qpm_refuse(error, "%s is damaged or truncated; copy it again", path);
    data[size] = '\0';
    *out = (qpm_bytes){data, (size_t)size};
    return QPM_OK;
}
#else
static qpm_status read_compressed(qpm_arena *arena, const char *path, qpm_bytes *out, qpm_error *error)
{
    (void)arena, (void)out;
    return qpm_refuse(error, "%s is compressed, and this build has no zlib; unpack it with gunzip", path);
}
#endif

/* Writes the name under which the file is there, and returns the ending that this adds; or NULL. */
static const char *find_file(const char *path, char found[PATH_MAX])
{
    static const char *const endings[] = {"", ".gz", ".orig"};
    for (size_t k = 0; k < sizeof endings / sizeof *endings; k++) {
        qpm_format(found, PATH_MAX, "%s%s", path, endings[k]);
        if (access(found, F_OK) == 0) return endings[k];
    }
    return NULL;
}

bool qpm_foam_exists(const char *path) { return find_file(path, (char[PATH_MAX]){""}); }

qpm_status qpm_foam_refuse(const qpm_foam_file *file, const char *cause)
{
    int64_t line = 1;
    for (const char *at = file->start; at < file->at; at++) line += *at == '\n';
    if (file->at >= file->end) cause = "the file is truncated; copy or write it again";
    if (file->is_binary) return qpm_refuse(file->error, "%s, byte %td: %s", file->path, file->at - file->start, cause);
    return qpm_refuse(file->error, "%s, line %" PRId64 ": %s", file->path, line, cause);
}

void qpm_foam_skip_past(qpm_foam_file *file, const char *closing)
{
    const char *found = memmem(file->at, (size_t)(file->end - file->at), closing, strlen(closing));
    file->at = found ? found + strlen(closing) : file->end;
}

static bool starts_with(const qpm_foam_file *file, const char pair[2])
{
    return file->end - file->at >= 2 && file->at[0] == pair[0] && file->at[1] == pair[1];
}

char qpm_foam_skip_comments(qpm_foam_file *file)
{
    while (file->at < file->end) {
        if (qpm_is_space(*file->at)) file->at++;
        else if (starts_with(file, "//")) qpm_foam_skip_past(file, "\n");
        else if (starts_with(file, "/*")) qpm_foam_skip_past(file, "*/");
        else return *file->at;
    }
    return '\0';
}

qpm_foam_word qpm_foam_next_word(qpm_foam_file *file)
{
    const bool is_string = qpm_foam_take(file, '"');
    const char *first = file->at;
    if (is_string) {
        while (file->at < file->end && *file->at != '"')
            file->at += *file->at == '\\' && file->at + 1 < file->end ? 2 : 1;
    } else {
        while (file->at < file->end && !qpm_is_space(*file->at) && !strchr("(){}[];\"", *file->at) &&
               !starts_with(file, "//") && !starts_with(file, "/*"))
            file->at++;
    }
    qpm_foam_word word = {""};
    memcpy(word.text, first, (size_t)(file->at - first < NAME_MAX ? file->at - first : NAME_MAX));
    file->at += is_string && file->at < file->end;
    return word;
}

int qpm_foam_components(const char *name)
{
    return strcasestr(name, "scalar") || strcasestr(name, "sphericalTensor") ? 1
           : strcasestr(name, "vector")                                      ? 3
           : strcasestr(name, "symmTensor")                                  ? 6
           : strcasestr(name, "tensor")                                      ? 9
                                                                             : 0;
}

qpm_status qpm_foam_read_number(qpm_foam_file *file, double *out)
{
    const char *end = file->at;
    if (qpm_foam_peek(file)) *out = qpm_parse_double(file->at, &end);
    if (end <= file->at || end > file->end) return qpm_foam_refuse(file, "expected a number");
    file->at = end;
    return QPM_OK;
}

qpm_status qpm_foam_read_label(qpm_foam_file *file, int32_t *out)
{
    const bool is_negative = qpm_foam_take(file, '-');
    const char *first = file->at;
    const char *at = first;
    int64_t value = 0;
    while (at < file->end && qpm_is_digit(*at) && value <= INT32_MAX) value = 10 * value + (*at++ - '0');
    file->at = at;
    if (file->at == first) return qpm_foam_refuse(file, "expected a whole number");
    if (value > INT32_MAX) return qpm_foam_refuse(file, "a number is past the limit of 2,147,483,647");
    *out = (int32_t)(is_negative ? -value : value);
    return QPM_OK;
}

/* ---- Lists: COUNT(ITEMS), COUNT{ITEM} if all are alike, or (ITEMS). The items of a binary list are raw bytes. ---- */

static uint64_t raw_value(const qpm_foam_file *file, const char *at, int bytes)
{
    uint64_t value = 0;
    for (int k = 0; k < bytes; k++) value = value << 8 | (unsigned char)at[file->is_big_endian ? k : bytes - 1 - k];
    return value;
}

/* Whether `count` numbers of that size end at a closing bracket. */
static bool fits_raw(const qpm_foam_file *file, int64_t count, int bytes)
{
    return count * bytes < file->end - file->at && file->at[count * bytes] == ')';
}

/* The size of the numbers in a binary list. Without the header's word, the list itself has to tell. */
static qpm_status find_raw_size(const qpm_foam_file *file, int64_t count, bool of_labels, int *bytes)
{
    *bytes = of_labels ? file->label_bytes : file->scalar_bytes;
    if (!*bytes) {
        bool is_long = fits_raw(file, count, 8);
        for (int64_t k = 0; k < count && k < 64 && of_labels && is_long; k++)
            is_long = raw_value(file, file->at + 8 * k, 8) + 1 <= (uint64_t)INT32_MAX + 1;
        *bytes = is_long ? 8 : 4;
    }
    return fits_raw(file, count, *bytes)
               ? QPM_OK
               : qpm_foam_refuse(file, "a binary list is damaged or truncated; copy or write the file again");
}

typedef struct {
    int32_t count; /* -1 where only the closing bracket tells */
    bool is_raw, is_uniform, has_brackets;
} list_head;

static qpm_status open_list(qpm_foam_file *file, list_head *head)
{
    *head = (list_head){-1, false, false, true};
    if (qpm_foam_peek(file) != '(') QPM_TRY(qpm_foam_read_label(file, &head->count));
    head->is_uniform = head->count >= 0 && qpm_foam_take(file, '{');
    head->is_raw = file->is_binary && !head->is_uniform && head->count > 0;
    head->has_brackets = head->is_uniform || qpm_foam_take(file, '(');
    if (!head->has_brackets && (head->count != 0 || !file->is_binary)) return qpm_foam_refuse(file, "expected a list");
    if (head->is_uniform ? 4000.0 * head->count > qpm_memory_limit() : head->count > file->end - file->at)
        return qpm_foam_refuse(file, "a list is shorter than its count says, so the file is damaged or truncated");
    return QPM_OK;
}

static bool has_next(qpm_foam_file *file, const list_head *head, int64_t done)
{
    return head->count < 0 ? qpm_foam_peek(file) != ')' : done < head->count;
}

static qpm_status close_list(qpm_foam_file *file, const list_head *head)
{
    if (!head->has_brackets || qpm_foam_take(file, head->is_uniform ? '}' : ')')) return QPM_OK;
    return qpm_foam_refuse(file, "a list is longer than its count says");
}

/* Before item k: for the whole list if it has a count, and else for that item. `used` counts the array's items. */
static qpm_status make_room(const qpm_foam_file *file, const list_head *head, int64_t k, qpm_arena *arena, void *array,
                            int64_t used, size_t item_size)
{
    if (k > 0 && head->count > 0) return QPM_OK;
    return qpm_reserve(arena, array, used + (head->count > 0 ? head->count : 1), item_size)
               ? QPM_OK
               : qpm_out_of_memory(file->error, "reading the mesh");
}

qpm_status qpm_foam_read_labels(qpm_foam_file *file, qpm_arena *arena, int32_t **labels, int64_t *count)
{
    list_head head;
    int bytes = 0;
    int32_t label = 0;
    QPM_TRY(open_list(file, &head));
    if (head.is_raw) QPM_TRY(find_raw_size(file, head.count, true, &bytes));
    for (int64_t k = 0; has_next(file, &head, k); k++, file->at += bytes) {
        QPM_TRY(make_room(file, &head, k, arena, labels, *count, sizeof **labels));
        const uint64_t raw = raw_value(file, file->at, bytes);
        if (bytes == 8 && raw + 1 > (uint64_t)INT32_MAX + 1)
            return qpm_foam_refuse(file, "a number is past the limit of 2,147,483,647");
        if (head.is_raw) label = (int32_t)(uint32_t)raw;
        else if (k == 0 || !head.is_uniform) QPM_TRY(qpm_foam_read_label(file, &label));
        (*labels)[(*count)++] = label;
    }
    return close_list(file, &head);
}

static double raw_scalar(const qpm_foam_file *file, int bytes)
{
    const uint64_t raw = raw_value(file, file->at, bytes);
    const uint32_t short_raw = (uint32_t)raw;
    double value = 0;
    float short_value = 0;
    memcpy(&value, &raw, sizeof value);
    memcpy(&short_value, &short_raw, sizeof short_value);
    return bytes == 8 ? value : (double)short_value;
}

static qpm_status read_tuple(qpm_foam_file *file, int components, double *values)
{
    const bool has_brackets = qpm_foam_take(file, '(');
    for (int k = 0; k < components; k++) QPM_TRY(qpm_foam_read_number(file, &values[k]));
    return (has_brackets ? qpm_foam_take(file, ')') : components == 1)
               ? QPM_OK
               : qpm_foam_refuse(file, "a vector has too many components, or no brackets");
}

qpm_status qpm_foam_read_scalars(qpm_foam_file *file, int components, qpm_arena *arena, double **values, int64_t *count)
{
    list_head head;
    int bytes = 0;
    double item[9] = {0};
    QPM_TRY(open_list(file, &head));
    if (head.is_raw) QPM_TRY(find_raw_size(file, (int64_t)head.count * components, false, &bytes));
    for (int64_t k = 0; has_next(file, &head, k); k++) {
        QPM_TRY(make_room(file, &head, k, arena, values, *count, (size_t)components * sizeof **values));
        for (int j = 0; j < components && head.is_raw; j++, file->at += bytes) item[j] = raw_scalar(file, bytes);
        if (!head.is_raw && (k == 0 || !head.is_uniform)) QPM_TRY(read_tuple(file, components, item));
        memcpy(*values + (*count)++ * components, item, (size_t)components * sizeof *item);
    }
    return close_list(file, &head);
}

/* ---- Dictionaries ---- */

/* The bytes of a binary list could be taken for brackets, so it is skipped by its size. */
static qpm_status skip_raw_list(qpm_foam_file *file, const char *type)
{
    const bool of_labels = strstr(type, "label");
    const int components = of_labels ? 1 : qpm_foam_components(type);
    qpm_foam_file inside = *file;
    list_head head;
    int bytes = 0;
    if (!components || open_list(&inside, &head) != QPM_OK || !head.is_raw) return QPM_OK;
    QPM_TRY(find_raw_size(&inside, (int64_t)head.count * components, of_labels, &bytes));
    file->at = inside.at + (int64_t)head.count * components * bytes + 1;
    return QPM_OK;
}

/* Most of a field's file is numbers, which need not be taken word by word. It stops between words. */
static void skip_numbers(qpm_foam_file *file, bool is_in_list)
{
    const char *end = is_in_list ? file->at + strspn(file->at, "0123456789.+-e \n") : file->at;
    if (end > file->end) end = file->end;
    while (end > file->at && end < file->end && *end != ')' && !qpm_is_space(end[-1])) end--;
    file->at = end;
}

qpm_status qpm_foam_skip_value(qpm_foam_file *file)
{
    const bool is_dictionary = qpm_foam_peek(file) == '{';
    for (int64_t depth = 0;;) {
        skip_numbers(file, depth > 0);
        const char next = qpm_foam_peek(file);
        if (file->at == file->end) return qpm_foam_refuse(file, "");
        if (starts_with(file, "#{")) {
            qpm_foam_skip_past(file, "#}"); /* C++, which may hold anything */
        } else if (strchr("(){}[];", next)) {
            file->at++;
            depth += (next == '(' || next == '{') - (next == ')' || next == '}');
            if (depth < 0) return qpm_foam_refuse(file, "a bracket closes that was not opened");
            if (depth == 0 && next == (is_dictionary ? '}' : ';')) return QPM_OK;
        } else {
            const qpm_foam_word word = qpm_foam_next_word(file);
            if (file->is_binary && strncmp(word.text, "List<", 5) == 0) QPM_TRY(skip_raw_list(file, word.text));
        }
    }
}

static int bytes_in_arch(const char *arch, const char *key)
{
    const char *found = strstr(arch, key);
    return !found ? 0 : strncmp(found + strlen(key), "64", 2) == 0 ? 8 : 4;
}

/* A collated file may describe its parts under the keys with the prefix "data.". */
static qpm_status read_header(qpm_foam_file *file, const char *prefix)
{
    qpm_foam_file rest = *file;
    if (strcmp(qpm_foam_next_word(&rest).text, "FoamFile") != 0) return QPM_OK;
    if (!qpm_foam_take(&rest, '{')) return qpm_foam_refuse(&rest, "the header is damaged");
    while (!qpm_foam_take(&rest, '}')) {
        const qpm_foam_word word = qpm_foam_next_word(&rest);
        const char *key = word.text + (strncmp(word.text, prefix, strlen(prefix)) == 0 ? strlen(prefix) : 0);
        qpm_foam_file at_value = rest;
        const qpm_foam_word value = qpm_foam_next_word(&at_value);
        QPM_TRY(qpm_foam_skip_value(&rest));
        if (strcmp(key, "class") == 0) file->class = value;
        if (strcmp(key, "format") == 0) file->is_binary = strcmp(value.text, "binary") == 0;
        if (strcmp(key, "arch") != 0) continue;
        file->is_big_endian = strstr(value.text, "MSB");
        file->label_bytes = bytes_in_arch(value.text, "label=");
        file->scalar_bytes = bytes_in_arch(value.text, "scalar=");
    }
    file->at = rest.at;
    return QPM_OK;
}

qpm_status qpm_foam_open(qpm_arena *arena, const char *path, qpm_foam_file *file, qpm_error *error)
{
    char found[PATH_MAX];
    qpm_bytes bytes = {0};
    const char *ending = find_file(path, found);
    if (!ending) return qpm_refuse(error, "%s is missing", path);
    QPM_TRY(strcmp(ending, ".gz") == 0 ? read_compressed(arena, found, &bytes, error)
                                       : qpm_read_file(arena, found, SIZE_MAX / 4, &bytes, error));
    *file = (qpm_foam_file){.path = qpm_copy_text(arena, found, strlen(found)),
                            .start = bytes.data,
                            .at = bytes.data + (strncmp(bytes.data, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0),
                            .end = bytes.data + bytes.size,
                            .error = error};
    return file->path ? read_header(file, "") : qpm_out_of_memory(error, "reading the mesh");
}

/* Each part is a list of characters. Only the first may have a header, which then holds for all. */
qpm_status qpm_foam_split(qpm_foam_file *collated, int count, qpm_foam_file *parts)
{
    qpm_foam_file model = *collated;
    model.at = model.start;
    QPM_TRY(read_header(&model, "data."));
    for (int k = 0; k < count; k++) {
        int32_t size = 0;
        (void)qpm_foam_take(collated, ';');
        while (qpm_is_letter(qpm_foam_peek(collated))) (void)qpm_foam_next_word(collated); /* processor0 List<char> */
        QPM_TRY(qpm_foam_read_label(collated, &size));
        if (size < 0 || !qpm_foam_take(collated, '(') || !fits_raw(collated, size, 1))
            return qpm_foam_refuse(collated, "a part is damaged or truncated; copy or write the file again");
        model.at = collated->at;
        model.end = collated->at + size;
        QPM_TRY(read_header(&model, ""));
        parts[k] = model;
        collated->at = model.end + 1;
    }
    return QPM_OK;
}
