/* Errors and notices. */
#ifndef QPM_BASE_ERROR_H
#define QPM_BASE_ERROR_H

#include "qpmuscl.h"

#include <stdarg.h>

#define QPM_PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* Returns from the caller if `call` fails. */
#define QPM_TRY(call)                                                                                                  \
    do {                                                                                                               \
        const qpm_status tried = (call);                                                                               \
        if (tried != QPM_OK) return tried;                                                                             \
    } while (0)

/* Sets the message, and has the value `status`. */
#define qpm_fail(error, status, ...) (qpm_set_message(error, __VA_ARGS__), (qpm_status)(status))
#define qpm_refuse(error, ...) qpm_fail(error, QPM_ERR_INPUT, __VA_ARGS__)
#define qpm_out_of_memory(error, task) qpm_fail(error, QPM_ERR_MEMORY, "out of memory while %s", task)

void qpm_set_message(qpm_error *error, const char *format, ...) QPM_PRINTF(2);

/* The bytes of the UTF-8 character that starts these `left` ones, or 0 if there is none whole. */
size_t qpm_character_size(const char *text, size_t left);

/* Puts a place, such as a file's name, and ": " before the message. */
void qpm_prefix_message(qpm_error *error, const char *format, ...) QPM_PRINTF(2);

/* snprintf in the C locale. What does not fit is cut off. */
void qpm_format(char *buffer, size_t size, const char *format, ...) QPM_PRINTF(3);
void qpm_vformat(char *buffer, size_t size, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));

/* Adds to the text in `buffer`. */
void qpm_append(char *buffer, size_t size, const char *format, ...) QPM_PRINTF(3);

/* Where things go that the user should know but that stop nothing. A zeroed one drops them. */
typedef struct {
    qpm_message_handler *handler;
    void *context;
} qpm_reporter;

void qpm_report(const qpm_reporter *reporter, qpm_severity severity, const char *format, ...) QPM_PRINTF(3);
#define qpm_warn(reporter, ...) qpm_report(reporter, QPM_WARNING, __VA_ARGS__)

/* Notices that wait for a reporter, one to a line. */
typedef struct {
    char text[2048];
} qpm_notices;

#define qpm_notice(notices, ...) qpm_append((notices)->text, sizeof(notices)->text, __VA_ARGS__)

void qpm_report_notices(const qpm_reporter *reporter, const char *lines);

#endif
