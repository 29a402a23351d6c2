/* The entries of an OpenFOAM field's file, with the macros that need no code to be run. */
#ifndef QPM_FORMATS_FOAM_DICTIONARY_H
#define QPM_FORMATS_FOAM_DICTIONARY_H

#include "formats/foam_file.h"

typedef enum {
    QPM_FOAM_VALUE,
    QPM_FOAM_DICTIONARY,
    QPM_FOAM_REMOVAL, /* of the earlier entries that its key matches */
    QPM_FOAM_GAP      /* a directive that is not followed, and may have set any key. Its own key names it */
} qpm_foam_kind;

/* An entry leads to those before it, so a macro sees just what OpenFOAM had read by then. */
typedef struct qpm_foam_entry {
    qpm_foam_kind kind;
    bool is_pattern; /* the key is in quotes, and so a regular expression */
    const char *key;
    qpm_foam_file value;
    const struct qpm_foam_entry *previous, *parent;
    const struct qpm_foam_entry *last;     /* of a dictionary's own entries */
    const struct qpm_foam_entry *original; /* itself, unless a macro has copied it here */
} qpm_foam_entry;

/* The rest of a file, as a dictionary in the arena. `folder` is that of the case. */
qpm_status qpm_foam_read_dictionary(qpm_foam_file *file, const char *folder, qpm_arena *arena,
                                    const qpm_foam_entry **out);

/* These give NULL if there is no such entry, and a gap if that cannot be known. The dictionary may be either. */
const qpm_foam_entry *qpm_foam_find(const qpm_foam_entry *dictionary, const char *key);
/* By its name, or else by the last of its groups, or else by the last pattern. `groups` is as " wall heated ". */
const qpm_foam_entry *qpm_foam_find_patch(const qpm_foam_entry *dictionary, const char *name, const char *groups);

/* Reads an entry's value, in which $name stands for that of another. */
enum { QPM_FOAM_DEEPEST = 16 };
typedef struct {
    qpm_foam_file files[QPM_FOAM_DEEPEST];
    const qpm_foam_entry *entries[QPM_FOAM_DEEPEST];
    int depth, expansions;
} qpm_foam_tokens;

/* Refuses a gap. */
qpm_status qpm_foam_begin_value(const qpm_foam_entry *entry, qpm_foam_tokens *tokens);
/* Gives the file at the next token that is no macro. */
qpm_status qpm_foam_next_token(qpm_foam_tokens *tokens, qpm_foam_file **file);

#endif
