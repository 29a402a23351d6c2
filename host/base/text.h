/* Reading files, numbers and names, whatever the locale. */
#ifndef QPM_BASE_TEXT_H
#define QPM_BASE_TEXT_H

#include "base/arena.h"
#include "base/error.h"

/* Bytes that are followed by a 0. */
typedef struct {
    const char *data;
    size_t size;
} qpm_bytes;

/* Reads a whole file, and refuses one of more than `limit` bytes. */
qpm_status qpm_read_file(qpm_arena *arena, const char *path, size_t limit, qpm_bytes *out, qpm_error *error);

/* Converts text to UTF-8 in place of `text`. UTF-16 and UTF-32 are known by their byte order mark or their zeros. */
qpm_status qpm_decode_wide_text(qpm_arena *arena, qpm_bytes *text, qpm_error *error);

/* A copy that is valid UTF-8: a byte that is no part of a UTF-8 sequence is read as Latin-1. */
char *qpm_copy_as_utf8(qpm_arena *arena, const char *text, size_t length);

/* A count as 1,234,567. The text lives as long as the expression that asks for it. */
typedef struct {
    char text[32];
} qpm_count_text;

qpm_count_text qpm_in_thousands(double count);

/* strtod in the C locale. */
double qpm_parse_double(const char *text, const char **end);

/* Whether all of `text` is a whole number without a sign. Numbers past 10^18 come out as 10^18. */
bool qpm_parse_count(const char *text, size_t length, int64_t *out);

static inline bool qpm_is_digit(char c) { return c >= '0' && c <= '9'; }
static inline bool qpm_is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
static inline char qpm_lower(char c) { return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c); }
static inline bool qpm_is_letter(char c) { return (qpm_lower(c) >= 'a' && qpm_lower(c) <= 'z') || c == '_'; }

/* These ignore the case of ASCII letters. */
bool qpm_same_word(const char *a, const char *b);
bool qpm_has_suffix(const char *text, const char *suffix);

/* Whether `name` has the form of a generated mesh, such as "triangles:3", and not that of a path. */
bool qpm_is_generated(const char *name);

#define QPM_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The place of `word` in a list that ends with NULL, or -1. */
int qpm_find_word(const char *const *words, const char *word);

/* The entry that `word` may be a misspelling of, or NULL. */
const char *qpm_closest_word(const char *const *words, const char *word);

/* Like qpm_find_word, but refuses with a suggestion and the choices. `what` is a noun, such as "method". */
qpm_status qpm_choose(const char *const *words, const char *word, const char *what, int *out, qpm_error *error);

/* A file that is compiled into the library. */
typedef struct {
    const char *name;
    qpm_bytes bytes;
} qpm_embedded_file;

#endif
