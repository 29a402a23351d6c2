/* Typed values from the sections of a case file. */
#ifndef QPM_CASE_READER_H
#define QPM_CASE_READER_H

#include "case/case.h"

typedef struct {
    qpm_case *result;
    qpm_ini ini;
    qpm_scope scope;
    const char *folder;
    qpm_error *error;
} qpm_case_reader;

/* Of a section without a name: its number or -1, and one of its entries or NULL. */
int qpm_section_of(const qpm_case_reader *reader, const char *kind);
const qpm_entry *qpm_entry_of(const qpm_case_reader *reader, const char *kind, const char *key);
qpm_status qpm_refuse_missing(const qpm_case_reader *reader, const char *kind, const char *example);

/* Refuses a key of the section that is in neither list. `more` may be NULL. */
qpm_status qpm_check_keys(const qpm_case_reader *reader, int section, const char *const *keys, const char *const *more);

/* Refuses with the entry's place if `valid` is false. Does nothing without an entry. */
qpm_status qpm_require(const qpm_case_reader *reader, const qpm_entry *entry, bool valid, const char *requirement);

/* These leave `out` as it is if `entry` is NULL. */
qpm_status qpm_read_list(qpm_case_reader *reader, const qpm_entry *entry, int most, qpm_expr *out, int *count);
qpm_status qpm_read_expression(qpm_case_reader *reader, const qpm_entry *entry, qpm_expr *out);
qpm_status qpm_read_number(qpm_case_reader *reader, const qpm_entry *entry, double *out);
qpm_status qpm_read_count(qpm_case_reader *reader, const qpm_entry *entry, int most, int *out);
qpm_status qpm_read_choice(const qpm_case_reader *reader, const qpm_entry *entry, const char *const *words, int *out);

qpm_status qpm_read_switch(const qpm_case_reader *reader, const qpm_entry *entry, bool *out);
qpm_status qpm_read_location(qpm_case_reader *reader, const qpm_entry *entry, const char *name, qpm_location *out);

/* Refuses a section that lacks the key. */
qpm_status qpm_find_needed(const qpm_case_reader *reader, int section, const char *key, const qpm_entry **out);

/* Reads one expression for each name. If `complete`, only components of a vector and some of several tracers may be
 * left out. */
qpm_status qpm_read_variables(qpm_case_reader *reader, int section, const char *const *names, bool complete,
                              qpm_variables *out);

/* Of two keys that exclude each other, a setting displaces the one in the file, which becomes NULL. */
qpm_status qpm_resolve_rivals(const qpm_case_reader *reader, const qpm_entry **first, const qpm_entry **second);

/* tracers.c: `names` has room for the keys diffusivity-NAME. The last checks what the whole case asks of the stepper.
 */
qpm_status qpm_read_tracers(qpm_case_reader *reader, const char **names);
qpm_status qpm_read_diffusivities(qpm_case_reader *reader, const char *const *names);
qpm_status qpm_read_face_flows(qpm_case_reader *reader);
qpm_status qpm_check_tracer_scheme(const qpm_case_reader *reader);

qpm_status qpm_read_conditions(qpm_case_reader *reader);        /* conditions.c */
qpm_status qpm_read_sources(qpm_case_reader *reader);           /* sources.c */
qpm_status qpm_read_scheme(qpm_case_reader *reader);            /* scheme.c */
qpm_status qpm_read_time(qpm_case_reader *reader);              /* time.c */
qpm_status qpm_read_output(qpm_case_reader *reader);            /* output.c */
qpm_status qpm_take_fingerprint(const qpm_case_reader *reader); /* fingerprint.c */

#endif
