#include "base/error.h"

#include <iconv.h>
#include <locale.h>
#include <stdio.h>
#include <string.h>

void qpm_vformat(char *buffer, size_t size, const char *format, va_list arguments)
{
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    locale_t before = uselocale(plain);
    (void)vsnprintf(buffer, size, format, arguments);
    uselocale(before);
    if (plain) freelocale(plain);
}

void qpm_format(char *buffer, size_t size, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(buffer, size, format, arguments);
    va_end(arguments);
}

void qpm_append(char *buffer, size_t size, const char *format, ...)
{
    const size_t used = strlen(buffer);
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(buffer + used, size - used, format, arguments);
    va_end(arguments);
}

size_t qpm_character_size(const char *text, size_t left)
{
    if (!(*text & 0x80)) return 1;
    char code[4] = {0}; /* big-endian, and with room for one character only */
    char *from = (char *)text;
    iconv_t converter = iconv_open("UCS-4", "UTF-8");
    if ((intptr_t)converter == -1) return 0;
    (void)iconv(converter, &from, &(size_t){left < 4 ? left : 4}, &(char *){code}, &(size_t){sizeof code});
    iconv_close(converter);
    return code[1] <= 0x10 ? (size_t)(from - text) : 0; /* Unicode ends at U+10FFFF */
}

/* Makes a message valid UTF-8. A character that was cut short at its end, or at the end of a quoted word, is dropped.
 * Any other stray bytes, as from a file's name in Latin-1, become a question mark. */
static void mend_message(char *text)
{
    char *to = text;
    for (const char *from = text; *from;) {
        const size_t size = qpm_character_size(from, strnlen(from, 4));
        memmove(to, from, size);
        to += size;
        from += size;
        if (size) continue;
        do from++;
        while (((unsigned char)*from & 0xC0) == 0x80);
        if (*from && *from != '"') *to++ = '?';
    }
    *to = '\0';
}

void qpm_set_message(qpm_error *error, const char *format, ...)
{
    if (!error) return;
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    mend_message(error->message);
}

void qpm_prefix_message(qpm_error *error, const char *format, ...)
{
    if (!error) return;
    const qpm_error rest = *error;
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(error->message, sizeof error->message / 2, format, arguments);
    va_end(arguments);
    qpm_append(error->message, sizeof error->message, ": %s", rest.message);
    mend_message(error->message);
}

void qpm_report(const qpm_reporter *reporter, qpm_severity severity, const char *format, ...)
{
    if (!reporter->handler) return;
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    qpm_vformat(text, sizeof text, format, arguments);
    va_end(arguments);
    mend_message(text);
    reporter->handler(reporter->context, severity, text);
}

void qpm_report_notices(const qpm_reporter *reporter, const char *lines)
{
    for (const char *line = lines; *line;) {
        const size_t length = strcspn(line, "\n");
        qpm_report(reporter, QPM_NOTICE, "%.*s", (int)length, line);
        line += length + (line[length] != '\0');
    }
}
