/* The ways in which numbers stay exact and users' text stays text in what we write. */
#ifndef QPM_BASE_ESCAPE_H
#define QPM_BASE_ESCAPE_H

#include <stdio.h>

/* The fewest digits that give back the same double. */
void qpm_print_exact(FILE *stream, double value);

/* In double quotes, for JSON and for Python. */
void qpm_print_quoted(FILE *stream, const char *text);

/* For the value of an XML attribute. */
void qpm_print_xml(FILE *stream, const char *text);

/* One CSV field of `text` and `suffix`, in UTF-8. What a spreadsheet would take for a formula gets an apostrophe. */
void qpm_print_csv(FILE *stream, const char *text, const char *suffix);

#endif
