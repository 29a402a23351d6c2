#include "base/escape.h"

#include "base/text.h"

#include <string.h>

void qpm_print_exact(FILE *stream, double value)
{
    char text[40];
    for (int digits = 15; digits <= 17; digits++) {
        const char *end = NULL;
        qpm_format(text, sizeof text, "%.*g", digits, value + 0.0);
        if (qpm_parse_double(text, &end) == value) break;
    }
    fputs(text, stream);
}

void qpm_print_quoted(FILE *stream, const char *text)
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

void qpm_print_xml(FILE *stream, const char *text)
{
    for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
        if (*c < ' ' && !strchr("\t\n\r", *c)) fputc('?', stream); /* XML has no way to write it */
        else if (*c < ' ' || strchr("<>&\"'", *c)) fprintf(stream, "&#%d;", *c);
        else fputc(*c, stream);
    }
}

void qpm_print_csv(FILE *stream, const char *text, const char *suffix)
{
    qpm_arena arena = {0};
    const char *valid = qpm_copy_as_utf8(&arena, text, strlen(text));
    if (valid) text = valid;
    const bool quoted = strpbrk(text, "\",;\t\r\n");
    const char first = text[strspn(text, " ")];
    if (quoted) fputc('"', stream);
    if (first && strchr("=+-@\t\r\n", first)) fputc('\'', stream);
    for (; *text; text++) {
        if (*text == '"') fputc('"', stream);
        fputc(*text, stream);
    }
    fprintf(stream, "%s%s", suffix, quoted ? "\"" : "");
    qpm_arena_free(&arena);
}
