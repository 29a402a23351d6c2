#include "support.h"

#include <ftw.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

int enter_folder(void **state)
{
    char *folder = *state = strdup("/tmp/qpmuscl-test-XXXXXX");
    return !folder || !mkdtemp(folder) || chdir(folder) != 0 || setenv("Q", PROGRAM, 1) != 0;
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *place)
{
    (void)info, (void)kind, (void)place;
    return remove(path);
}

int leave_folder(void **state)
{
    const int failed = chdir("/") != 0 || nftw(*state, remove_entry, 8, FTW_DEPTH | FTW_PHYS) != 0;
    free(*state);
    return failed;
}

const char *read_text(const char *path)
{
    qpm_arena arena = {0};
    qpm_bytes bytes = {0};
    check_ok(qpm_read_file(&arena, path, 1 << 28, &bytes, &last_error));
    const char *copy = memcpy(scratch((int64_t)bytes.size + 1, 1), bytes.data, bytes.size);
    qpm_arena_free(&arena);
    return copy;
}

void write_text(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");
    check(file && fputs(text, file) >= 0 && fclose(file) == 0, "cannot write %s", path);
}

outcome shell(const char *format, ...)
{
    char command[4096];
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(command, sizeof command, format, arguments);
    va_end(arguments);
    const int status =
        system(text_of("( %s ) >.out 2>.err </dev/null", command)); /* NOLINT(cert-env33-c): the tests' own text */
    return (outcome){WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), read_text(".out"),
                     read_text(".err")};
}

outcome check_status_at(const char *file, int line, outcome result, int expected)
{
    if (result.status != expected)
        fail_at(file, line, "exit status", "%d, not %d:\n%s%s", result.status, expected, result.out, result.err);
    return result;
}

double json_at(const char *text, const char *const *keys)
{
    const char *at = text;
    for (; *keys; keys++) {
        const char *key = text_of("\"%s\": ", *keys);
        at = strstr(at, key);
        check(at, "%s has no %s", text, key);
        at += strlen(key);
    }
    const char *end = NULL;
    const double value = qpm_parse_double(at, &end);
    check(end != at, "no number at %s", at);
    return value;
}

int count_of(const char *text, const char *part)
{
    int count = 0;
    for (text = strstr(text, part); text; text = strstr(text + 1, part)) count++;
    return count;
}
