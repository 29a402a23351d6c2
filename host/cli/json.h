/* JSON on standard output, and the other ways in which users' text is kept as text. */
#ifndef QPM_CLI_JSON_H
#define QPM_CLI_JSON_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* Start from a zeroed one. A key is NULL within an array, and for the outermost object. */
typedef struct {
    int depth;
    bool needs_comma;
} json;

void json_open(json *out, const char *key, char bracket);
void json_close(json *out, char bracket);
void json_number(json *out, const char *key, double value); /* null if it is not finite */
void json_count(json *out, const char *key, int64_t value);
void json_flag(json *out, const char *key, bool value);
void json_text(json *out, const char *key, const char *value);

/* The fewest digits that give back the same double. */
void print_exact(FILE *stream, double value);

/* In double quotes, for JSON and for Python. */
void print_quoted(FILE *stream, const char *text);

/* For the value of an XML attribute. */
void print_xml(FILE *stream, const char *text);

/* One CSV field of `text` and `suffix`. Text that a spreadsheet would take for a formula gets an apostrophe first. */
void print_csv(FILE *stream, const char *text, const char *suffix);

#endif
