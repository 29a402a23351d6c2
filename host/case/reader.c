#include "case/reader.h"

qpm_status qpm_check_keys(const qpm_case_reader *reader, int section, const char *const *keys, const char *const *more)
{
    const char *all[QPM_MAX_FIELDS + 24] = {NULL};
    int count = 0;
    for (int k = 0; keys[k]; k++) all[count++] = keys[k];
    for (int k = 0; more && more[k]; k++) all[count++] = more[k];
    for (int k = 0; k < reader->ini.entry_count; k++) {
        const qpm_entry *entry = &reader->ini.entries[k];
        if (entry->section != section) continue;
        char what[40];
        qpm_format(what, sizeof what, "[%s] key", reader->ini.sections[section].kind);
        int found = 0;
        QPM_TRY(
            qpm_at_place(qpm_choose(all, entry->key, what, &found, reader->error), entry->key_place, reader->error));
    }
    return QPM_OK;
}

qpm_status qpm_require(const qpm_case_reader *reader, const qpm_entry *entry, bool valid, const char *requirement)
{
    if (valid || !entry) return QPM_OK;
    return qpm_refuse_at(reader->error, entry->value_place, "%s must be %s, not \"%.80s\"", entry->key, requirement,
                         entry->value);
}

/* Whether a number starts at `offset`, with only spaces between it and the one before. */
static bool follows_a_number(const char *text, size_t offset)
{
    size_t end = offset;
    while (end > 0 && qpm_is_space(text[end - 1])) end--;
    return end > 0 && end < offset && strchr("0123456789.", text[end - 1]) &&
           (qpm_is_digit(text[offset]) || text[offset] == '.');
}

qpm_status qpm_read_list(qpm_case_reader *reader, const qpm_entry *entry, int most, qpm_expr *out, int *count)
{
    if (!entry) return QPM_OK;
    size_t offset = 0;
    const qpm_status status = qpm_parse_list(&reader->scope, entry->value, most, out, count, &offset, reader->error);
    if (status == QPM_ERR_INPUT && *count < most && follows_a_number(entry->value, offset))
        (void)qpm_refuse(reader->error, "the values of %s need commas between them", entry->key);
    return qpm_at_place(status, qpm_place_within(entry->value_place, entry->value, offset), reader->error);
}

qpm_status qpm_read_expression(qpm_case_reader *reader, const qpm_entry *entry, qpm_expr *out)
{
    int count = 0;
    return qpm_read_list(reader, entry, 1, out, &count);
}

qpm_status qpm_read_number(qpm_case_reader *reader, const qpm_entry *entry, double *out)
{
    if (!entry) return QPM_OK;
    qpm_expr expr = QPM_ZERO;
    QPM_TRY(qpm_read_expression(reader, entry, &expr));
    QPM_TRY(qpm_require(reader, entry, qpm_is_number(reader->scope.graph, expr), "a constant, without x, y, z or t"));
    *out = reader->scope.graph->nodes[expr].number;
    return qpm_require(reader, entry, isfinite(*out), "a finite number");
}

qpm_status qpm_read_count(qpm_case_reader *reader, const qpm_entry *entry, int most, int *out)
{
    double value = *out;
    QPM_TRY(qpm_read_number(reader, entry, &value));
    char requirement[64];
    qpm_format(requirement, sizeof requirement, "a whole number from 0 to %d", most);
    QPM_TRY(qpm_require(reader, entry, value >= 0 && value <= most && value == floor(value), requirement));
    *out = (int)value;
    return QPM_OK;
}

qpm_status qpm_read_choice(const qpm_case_reader *reader, const qpm_entry *entry, const char *const *words, int *out)
{
    if (!entry) return QPM_OK;
    return qpm_at_place(qpm_choose(words, entry->value, entry->key, out, reader->error), entry->value_place,
                        reader->error);
}

qpm_status qpm_read_switch(const qpm_case_reader *reader, const qpm_entry *entry, bool *out)
{
    int choice = *out;
    QPM_TRY(qpm_read_choice(reader, entry, QPM_WORDS("false", "true", "no", "yes", "off", "on", "0", "1"), &choice));
    *out = choice % 2;
    return QPM_OK;
}

qpm_status qpm_read_location(qpm_case_reader *reader, const qpm_entry *entry, const char *name, qpm_location *out)
{
    const qpm_graph *graph = reader->scope.graph;
    qpm_expr at[3];
    *out = (qpm_location){.name = name, .place = entry->value_place};
    QPM_TRY(qpm_read_list(reader, entry, 3, at, &out->given));
    for (int axis = 0; axis < out->given; axis++) {
        out->at.at[axis] = graph->nodes[at[axis]].number;
        QPM_TRY(qpm_require(reader, entry, qpm_is_number(graph, at[axis]) && isfinite(out->at.at[axis]),
                            "a point, such as 0.5, 0.25"));
    }
    return QPM_OK;
}

qpm_status qpm_find_needed(const qpm_case_reader *reader, int section, const char *key, const qpm_entry **out)
{
    const qpm_section *heading = &reader->ini.sections[section];
    *out = qpm_ini_find(&reader->ini, section, key);
    if (*out) return QPM_OK;
    return qpm_refuse_at(reader->error, heading->place, "[%s%s%s] needs a value for \"%s\"", heading->kind,
                         *heading->name ? " " : "", heading->name, key);
}

qpm_status qpm_read_variables(qpm_case_reader *reader, int section, const char *const *names, bool complete,
                              qpm_variables *out)
{
    const qpm_variable *variables = reader->result->equation.variables;
    bool has_any = false;
    for (int k = 0; names[k]; k++) has_any = has_any || qpm_ini_find(&reader->ini, section, names[k]);
    if (!has_any && section == qpm_section_of(reader, "exact")) return QPM_OK; /* settings have removed them all */
    for (int k = 0; names[k] && section >= 0; k++) {
        const qpm_section *heading = &reader->ini.sections[section];
        const qpm_entry *entry = qpm_ini_find(&reader->ini, section, names[k]);
        if (complete && !entry && reader->result->tracers > 1 && strcmp(heading->kind, "exact") != 0)
            qpm_notice(&reader->result->notices, "[%s%s%s] does not name %s, which is 0 there\n", heading->kind,
                       *heading->name ? " " : "", heading->name, names[k]);
        if (complete && !variables[k].axis && reader->result->tracers == 1)
            QPM_TRY(qpm_find_needed(reader, section, names[k], &entry));
        if (entry) out->named |= UINT64_C(1) << k;
        QPM_TRY(qpm_read_expression(reader, entry, &out->value[k]));
        out->place[k] = entry ? entry->value_place : heading->place;
        out->given = out->given || complete || out->value[k] != QPM_ZERO;
    }
    return QPM_OK;
}

qpm_status qpm_resolve_rivals(const qpm_case_reader *reader, const qpm_entry **first, const qpm_entry **second)
{
    if (!*first || !*second) return QPM_OK;
    const bool first_in_file = (*first)->key_place.line > 0;
    if (first_in_file == ((*second)->key_place.line > 0))
        return qpm_refuse_at(reader->error, (*second)->key_place, "give \"%s\" or \"%s\", but not both", (*first)->key,
                             (*second)->key);
    *(first_in_file ? first : second) = NULL;
    return QPM_OK;
}

int qpm_section_of(const qpm_case_reader *reader, const char *kind) { return qpm_ini_section(&reader->ini, kind, ""); }

const qpm_entry *qpm_entry_of(const qpm_case_reader *reader, const char *kind, const char *key)
{
    return qpm_ini_find(&reader->ini, qpm_section_of(reader, kind), key);
}

qpm_status qpm_refuse_missing(const qpm_case_reader *reader, const char *kind, const char *example)
{
    const int section = qpm_section_of(reader, kind);
    const qpm_place place = section >= 0 ? reader->ini.sections[section].place : (qpm_place){reader->ini.origin, 1, 1};
    return qpm_refuse_at(reader->error, place, "the case needs a section [%s] with %s", kind, example);
}
