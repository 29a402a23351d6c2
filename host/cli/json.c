#include "cli/json.h"

#include "base/escape.h"

#include <inttypes.h>
#include <math.h>

static int depth;
static bool needs_comma;

static void begin_item(const char *key)
{
    if (needs_comma) fputs(", ", stdout);
    needs_comma = true;
    if (!key) return;
    qpm_print_quoted(stdout, key);
    fputs(": ", stdout);
}

void json_open(const char *key, char bracket)
{
    begin_item(key);
    putchar(bracket);
    needs_comma = false;
    depth++;
}

void json_close(char bracket)
{
    putchar(bracket);
    needs_comma = true;
    if (--depth == 0) putchar('\n');
}

void json_number(const char *key, double value)
{
    begin_item(key);
    if (isfinite(value)) qpm_print_exact(stdout, value);
    else fputs("null", stdout);
}

void json_count(const char *key, int64_t value)
{
    begin_item(key);
    printf("%" PRId64, value);
}

void json_flag(const char *key, bool value)
{
    begin_item(key);
    fputs(value ? "true" : "false", stdout);
}

void json_text(const char *key, const char *value)
{
    begin_item(key);
    qpm_print_quoted(stdout, value);
}
