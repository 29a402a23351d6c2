#include "cli/json.h"

#include "base/text.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

void print_exact(FILE *stream, double value)
{
    char text[40];
    for (int digits = 15; digits <= 17; digits++) {
        const char *end = NULL;
        qpm_format(text, sizeof text, "%.*g", digits, value + 0.0);
        if (qpm_parse_double(text, &end) == value) break;
    }
    fputs(text, stream);
}

void print_quoted(FILE *stream, const char *text)
{
    qpm_arena arena = {0};
    const char *valid = qpm_copy_as_utf8(&arena, text, strlen(text));
    fputc('"', stream);
    for (const unsigned char *c = (const unsigned char *)(valid ? valid : text); *c; c++) {
        if (*c == '"' || *c == '\\') fputc('\\', stream);
        if (*c < ' ') fprintf(stream, "\\u%04x", *c);
        else fputc(*c, stream);
    }
    fputc('"', stream);
    qpm_arena_free(&arena);
}

void print_xml(FILE *stream, const char *text)
{
    for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
        if (*c < ' ' || strchr("<>&\"'", *c)) fprintf(stream, "&#%d;", *c);
        else fputc(*c, stream);
    }
}

void print_csv(FILE *stream, const char *text, const char *suffix)
{
    const bool quoted = strpbrk(text, "\",;\t\r\n");
    const char first = text[strspn(text, " ")];
    if (quoted) fputc('"', stream);
    if (first && strchr("=+-@\t\r\n", first)) fputc('\'', stream);
    for (; *text; text++) {
        if (*text == '"') fputc('"', stream);
        fputc(*text, stream);
    }
    fprintf(stream, "%s%s", suffix, quoted ? "\"" : "");
}

static void begin_item(json *out, const char *key)
{
    if (out->needs_comma) fputs(", ", stdout);
    out->needs_comma = true;
    if (!key) return;
    print_quoted(stdout, key);
    fputs(": ", stdout);
}

void json_open(json *out, const char *key, char bracket)
{
    begin_item(out, key);
    putchar(bracket);
    out->needs_comma = false;
    out->depth++;
}

void json_close(json *out, char bracket)
{
    putchar(bracket);
    out->needs_comma = true;
    if (--out->depth == 0) putchar('\n');
}

void json_number(json *out, const char *key, double value)
{
    begin_item(out, key);
    if (isfinite(value)) print_exact(stdout, value);
    else fputs("null", stdout);
}

void json_count(json *out, const char *key, int64_t value)
{
    begin_item(out, key);
    printf("%" PRId64, value);
}

void json_flag(json *out, const char *key, bool value)
{
    begin_item(out, key);
    fputs(value ? "true" : "false", stdout);
}

void json_text(json *out, const char *key, const char *value)
{
    begin_item(out, key);
    print_quoted(stdout, value);
}
