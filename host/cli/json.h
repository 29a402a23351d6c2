/* JSON on standard output. */
#ifndef QPM_CLI_JSON_H
#define QPM_CLI_JSON_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* A key is NULL within an array, and for the outermost object. */
void json_open(const char *key, char bracket);
void json_close(char bracket);
void json_number(const char *key, double value); /* null if it is not finite */
void json_count(const char *key, int64_t value);
void json_flag(const char *key, bool value);
void json_text(const char *key, const char *value);

#endif
