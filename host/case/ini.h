/* INI files, as sections of keys and values that know where they stand. */
#ifndef QPM_CASE_INI_H
#define QPM_CASE_INI_H

#include "base/text.h"

#define QPM_MAX_CASE_BYTES (4 << 20)
#define QPM_MAX_KEYS 5000

typedef struct {
    const char *origin; /* the file's name, or the setting */
    int line, column;   /* 0 for a setting */
} qpm_place;

typedef struct {
    const char *kind; /* the first word of the heading, in lower case */
    const char *name; /* the rest, or "" */
    qpm_place place;
} qpm_section;

typedef struct {
    int section;
    const char *key, *value; /* the value has lost its quotes; it is NULL if a setting removed the key */
    qpm_place key_place, value_place;
} qpm_entry;

typedef struct {
    qpm_arena *arena;
    const char *origin;
    qpm_section *sections; /* headings that are the same are one section */
    qpm_entry *entries;
    int section_count, entry_count;
} qpm_ini;

/* `ini` comes with its arena and origin. */
qpm_status qpm_ini_parse(qpm_ini *ini, qpm_bytes text, qpm_error *error);

/* Applies "SECTION.KEY=VALUE". An empty value removes the key. */
qpm_status qpm_ini_set(qpm_ini *ini, const char *setting, qpm_error *error);

/* -1 or NULL if there is none. Keys are found in any letter case. */
int qpm_ini_section(const qpm_ini *ini, const char *kind, const char *name);
qpm_entry *qpm_ini_find(const qpm_ini *ini, int section, const char *key);

/* Puts "file:line:column" before the message if `status` is a failure, and returns `status`. */
qpm_status qpm_at_place(qpm_status status, qpm_place place, qpm_error *error);
#define qpm_refuse_at(error, place, ...)                                                                               \
    (qpm_at_place(qpm_refuse(error, __VA_ARGS__), place, error), (qpm_status)QPM_ERR_INPUT)

/* The place `bytes` into `text`, which starts at `place`. Columns count characters. */
qpm_place qpm_place_within(qpm_place place, const char *text, size_t bytes);

#endif
