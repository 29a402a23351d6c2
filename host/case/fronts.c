/* The keys of [scheme] that choose vertex bounds, fronts and levels. Each implies the one before. */
#include "case/reader.h"

/* Two numbers with a space between them, or two expressions with a comma. */
static qpm_status read_levels(qpm_case_reader *reader, const qpm_entry *entry, qpm_fronts *out)
{
    bool has_two = false;
    if (strchr(entry->value, ',')) {
        qpm_location pair;
        QPM_TRY(qpm_read_location(reader, entry, "levels", &pair));
        out->lower = pair.at.at[0];
        out->upper = pair.at.at[1];
        has_two = pair.given == 2;
    } else {
        const char *rest = NULL;
        out->lower = qpm_parse_double(entry->value, &rest);
        const size_t spaces = strspn(rest, " \t");
        out->upper = qpm_parse_double(rest + spaces, &rest);
        has_two = spaces > 0 && !*rest;
    }
    return qpm_require(reader, entry, has_two && out->lower < out->upper && isfinite(out->upper - out->lower),
                       "the lower and the upper value, as in 0 1");
}

qpm_status qpm_read_fronts(qpm_case_reader *reader, int bounds)
{
    qpm_case *result = reader->result;
    const qpm_entry *given_bounds = qpm_entry_of(reader, "scheme", "bounds");
    const qpm_entry *fronts = qpm_entry_of(reader, "scheme", "fronts");
    const qpm_entry *levels = qpm_entry_of(reader, "scheme", "levels");
    bool has_fronts = levels != NULL;
    QPM_TRY(qpm_read_switch(reader, fronts, &has_fronts));
    QPM_TRY(qpm_require(reader, fronts, has_fronts || !levels, "true where there are levels"));
    if (levels) QPM_TRY(read_levels(reader, levels, &result->fronts));
    const qpm_entry *cause = levels ? levels : has_fronts ? fronts : bounds == QPM_BOUNDS_VERTEX ? given_bounds : NULL;
    if (!cause) return QPM_OK;
    result->fronts.sharpness = levels ? QPM_WITH_LEVELS : has_fronts ? QPM_WITH_FRONTS : QPM_WITH_VERTEX_BOUNDS;

    const qpm_equation_table *equation = &result->equation;
    bool is_steady = false;
    QPM_TRY(qpm_read_switch(reader, qpm_entry_of(reader, "time", "steady"), &is_steady));
    const qpm_entry *stepper = qpm_entry_of(reader, "scheme", "stepper");
    const char *obstacle = NULL;
    if (!equation->is_transport) obstacle = "are for type = advection only";
    else if (result->scheme.method == QPM_METHOD_LP) obstacle = "take the method qp, lsf or none, but not lp";
    else if (given_bounds && bounds != QPM_BOUNDS_VERTEX) obstacle = "take no other bounds; leave that key out";
    else if (result->scheme.steepen > 0) obstacle = "take the place of steepen; leave that key out";
    else if (is_steady) obstacle = "need time steps; for a steady run, take bounds = range";
    else if (stepper && !qpm_same_word(stepper->value, "hancock")) obstacle = "need stepper = hancock";
    if (obstacle)
        return qpm_refuse_at(reader->error, cause->value_place, "vertex bounds, fronts and levels %s", obstacle);
    if (levels && (result->source.given || result->point_count))
        return qpm_refuse_at(reader->error, levels->value_place,
                             "a source would take u off its levels; take fronts = true without them");
    return QPM_OK;
}
