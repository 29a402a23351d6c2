#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static qpm_status read_all(qpm_arena *arena, int file, size_t limit, qpm_bytes *out, qpm_error *error)
{
    struct stat info;
    if (fstat(file, &info) != 0) return qpm_refuse(error, "cannot be read: %s", strerror(errno));
    char *data = NULL;
    size_t size = 0;
    size_t room = (size_t)info.st_size + 4096; /* a pipe has no size */
    while (size <= limit && (size_t)info.st_size <= limit) {
        if (size == room) room *= 2;
        if (!QPM_RESERVE(arena, data, (int64_t)room + 1)) return qpm_out_of_memory(error, "reading it");
        const ssize_t got = read(file, data + size, room - size);
        if (got < 0 && errno != EINTR) return qpm_refuse(error, "cannot be read: %s", strerror(errno));
        if (got > 0) size += (size_t)got;
        if (got == 0) {
            *out = (qpm_bytes){data, size};
            return QPM_OK;
        }
    }
    return qpm_refuse(error, "is larger than the limit of %zu bytes", limit);
}

qpm_status qpm_read_file(qpm_arena *arena, const char *path, size_t limit, qpm_bytes *out, qpm_error *error)
{
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return qpm_refuse(error, "%s: cannot be opened: %s", path, strerror(errno));
    const qpm_status status = read_all(arena, file, limit, out, error);
    close(file);
    if (status != QPM_OK) qpm_prefix_message(error, "%s", path);
    return status;
}

/* Text starts with a byte order mark or with Latin letters, whose upper bytes are 0. No library tells these apart. */
static const char *wide_encoding(qpm_bytes text)
{
    const unsigned char *b = (const unsigned char *)text.data;
    if (text.size < 4) return NULL;
    if (!b[0] && !b[1]) return b[3] ? "UTF-32BE" : NULL;
    if ((b[0] == 0xFF && b[1] == 0xFE) || (!b[1] && !b[3])) return b[2] || b[3] ? "UTF-16LE" : "UTF-32LE";
    return (b[0] == 0xFE && b[1] == 0xFF) || (!b[0] && !b[2]) ? "UTF-16BE" : NULL;
}

qpm_status qpm_decode_wide_text(qpm_arena *arena, qpm_bytes *text, qpm_error *error)
{
    const char *encoding = wide_encoding(*text);
    if (encoding) {
        size_t left = text->size;
        size_t room = 2 * text->size;
        char *from = (char *)text->data;
        char *decoded = QPM_NEW(arena, char, (int64_t)room + 1);
        if (!decoded) return qpm_out_of_memory(error, "decoding text");
        iconv_t converter = iconv_open("UTF-8", encoding);
        if ((intptr_t)converter == -1) return qpm_refuse(error, "this system cannot read %s; use UTF-8", encoding);
        char *to = decoded;
        const size_t result = iconv(converter, &from, &left, &to, &room);
        iconv_close(converter);
        if (result == (size_t)-1)
            return qpm_refuse(error, "it starts as %s text, but byte %zu is not", encoding, text->size - left);
        *text = (qpm_bytes){decoded, (size_t)(to - decoded)};
    }
    if (text->size >= 3 && memcmp(text->data, "\xEF\xBB\xBF", 3) == 0)
        *text = (qpm_bytes){text->data + 3, text->size - 3};
    return QPM_OK;
}

char *qpm_copy_as_utf8(qpm_arena *arena, const char *text, size_t length)
{
    char *copy = QPM_NEW(arena, char, 2 * (int64_t)length + 1);
    const unsigned char *bytes = (const unsigned char *)text;
    char *to = copy;
    for (size_t at = 0; copy && at < length;) {
        const size_t valid = qpm_character_size(text + at, length - at);
        if (valid) {
            memcpy(to, text + at, valid);
            to += valid;
            at += valid;
        } else {
            *to++ = (char)(0xC0 | (bytes[at] >> 6));
            *to++ = (char)(0x80 | (bytes[at++] & 0x3F));
        }
    }
    return copy;
}

/* Digits that a double holds exactly, times or over a power of ten that it also does, round correctly (Clinger). That
 * serves nearly all numbers in files, at a fifth of strtod's cost. */
static bool parse_short_double(const char *at, const char **end, double *value)
{
    static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    const bool is_negative = *at == '-';
    uint64_t digits = 0;
    int count = 0;
    int point = -1;
    for (at += is_negative; count < 19 && (qpm_is_digit(*at) || (*at == '.' && point < 0)); at++) {
        if (*at == '.') point = count;
        else digits = 10 * digits + (uint64_t)(*at - '0'), count++;
    }
    int exponent = point < 0 ? 0 : point - count;
    if (qpm_lower(*at) == 'e' && (at[1] == '-' || at[1] == '+') && qpm_is_digit(at[2]) && qpm_is_digit(at[3])) {
        exponent += (at[1] == '-' ? -1 : 1) * (10 * (at[2] - '0') + at[3] - '0');
        at += 4;
    }
    if (!count || count == 19 || digits >> 53 || abs(exponent) > 22 || qpm_is_digit(*at) || qpm_is_letter(*at))
        return false;
    *value = exponent < 0 ? (double)digits / powers[-exponent] : (double)digits * powers[exponent];
    *value = is_negative ? -*value : *value;
    *end = at;
    return true;
}

double qpm_parse_double(const char *text, const char **end)
{
    double value = 0;
    if (parse_short_double(text, end, &value)) return value;
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    char *stop = NULL;
    value = plain ? strtod_l(text, &stop, plain) : 0;
    *end = plain ? stop : text;
    if (plain) freelocale(plain);
    return value;
}

bool qpm_parse_count(const char *text, size_t length, int64_t *out)
{
    const int64_t most = 1000000000000000000;
    *out = 0;
    for (size_t at = 0; at < length; at++) {
        if (!qpm_is_digit(text[at])) return false;
        *out = *out >= most / 10 ? most : *out * 10 + (text[at] - '0');
    }
    return length > 0;
}

bool qpm_same_word(const char *a, const char *b)
{
    size_t at = 0;
    while (a[at] && qpm_lower(a[at]) == qpm_lower(b[at])) at++;
    return a[at] == b[at];
}

bool qpm_has_suffix(const char *text, const char *suffix)
{
    const size_t length = strlen(text);
    return length >= strlen(suffix) && qpm_same_word(text + length - strlen(suffix), suffix);
}

bool qpm_is_generated(const char *name)
{
    const char *colon = strchr(name, ':');
    if (!colon || strchr(name, '/')) return false;
    const char *dot = strrchr(colon, '.');
    return !dot || !qpm_is_letter(dot[1]);
}

int qpm_find_word(const char *const *words, const char *word)
{
    for (int k = 0; words[k]; k++)
        if (qpm_same_word(words[k], word)) return k;
    return -1;
}

enum { LONGEST_WORD = 40 };

static int smaller(int a, int b) { return a < b ? a : b; }

/* Edits that turn one word into the other. Swapping two letters counts 1, and any other edit 2. */
static int edit_distance(const char *a, const char *b)
{
    const int rows = (int)strnlen(a, LONGEST_WORD);
    const int columns = (int)strnlen(b, LONGEST_WORD);
    int cost[LONGEST_WORD + 1][LONGEST_WORD + 1] = {{0}};
    for (int i = 0; i <= rows; i++) {
        for (int j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = 2 * (i + j);
                continue;
            }
            const int replace = cost[i - 1][j - 1] + (qpm_lower(a[i - 1]) == qpm_lower(b[j - 1]) ? 0 : 2);
            cost[i][j] = smaller(replace, smaller(cost[i - 1][j], cost[i][j - 1]) + 2);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                cost[i][j] = smaller(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[rows][columns];
}

const char *qpm_closest_word(const char *const *words, const char *word)
{
    const char *best = NULL;
    int best_distance = strlen(word) < 5 ? 3 : 5;
    for (int k = 0; words[k]; k++) {
        const int distance = edit_distance(words[k], word);
        if (distance < best_distance) {
            best = words[k];
            best_distance = distance;
        }
    }
    return best;
}

qpm_status qpm_choose(const char *const *words, const char *word, const char *what, int *out, qpm_error *error)
{
    *out = qpm_find_word(words, word);
    if (*out >= 0) return QPM_OK;
    char hint[600] = "";
    const char *closest = qpm_closest_word(words, word);
    if (closest) qpm_append(hint, sizeof hint, "did you mean \"%s\"? ", closest);
    for (int k = 0; words[k]; k++) qpm_append(hint, sizeof hint, "%s%s", k ? ", " : "The choices are: ", words[k]);
    return qpm_refuse(error, "unknown %s \"%.80s\"%s %s", what, word, closest ? ";" : ".", hint);
}

qpm_count_text qpm_in_thousands(double count)
{
    char digits[24];
    qpm_count_text result = {""};
    qpm_format(digits, sizeof digits, "%.0f", count);
    for (size_t k = 0, at = 0, length = strlen(digits); k < length; k++) {
        if (k > 0 && (length - k) % 3 == 0) result.text[at++] = ',';
        result.text[at++] = digits[k];
    }
    return result;
}
