/* The entries of an OpenFOAM field's file. Of the macros, #include and $name are followed. */
#ifndef QPM_FORMATS_FOAM_DICTIONARY_H
#define QPM_FORMATS_FOAM_DICTIONARY_H

#include "formats/foam_file.h"

typedef struct {
    qpm_foam_word key;
    qpm_foam_file value;
} qpm_foam_entry;

/* The outermost entries of a file, and of those that it includes. */
typedef struct {
    qpm_arena *arena;
    const char *folder; /* of the case */
    qpm_foam_entry *entries;
    int64_t count;
    int files;
    bool lacks_files;      /* it includes some from OpenFOAM's own folders */
    bool is_nested;        /* it ends at a closing brace */
    qpm_foam_word unknown; /* a macro that stands in the way; or empty */
} qpm_foam_dictionary;

/* These stop, with no error, at an unknown macro. */
qpm_status qpm_foam_read_entries(qpm_foam_dictionary *self, qpm_foam_file *file);
/* The entries within an entry of `outer`. There are none if that is NULL, or no dictionary. */
qpm_status qpm_foam_read_inner(const qpm_foam_dictionary *outer, const qpm_foam_entry *entry,
                               qpm_foam_dictionary *inner);
/* uniform VALUE, or nonuniform List<TYPE> LIST. The count is -1 for the first. */
qpm_status qpm_foam_read_values(qpm_foam_dictionary *self, const qpm_foam_entry *inner, int components, double **values,
                                int64_t *count);

/* The last entry of that name, or NULL. */
const qpm_foam_entry *qpm_foam_find(const qpm_foam_dictionary *self, const char *key);

#endif
