/* The section [time], which comes last: a steady run overrules parts of the others. */
#include "case/reader.h"

static bool depends_on_time(const qpm_case *description)
{
    const qpm_graph *graph = &description->graph;
    bool depends =
        qpm_depends(graph, description->face_flow, QPM_ON_TIME) || description->stored_time.which == QPM_ALL_TIMES;
    for (int f = 0; f < QPM_MAX_FIELDS; f++) {
        depends = depends || qpm_depends(graph, description->source.value[f], QPM_ON_TIME);
        for (int k = 0; k < description->condition_count; k++)
            depends = depends || qpm_depends(graph, description->conditions[k].values.value[f], QPM_ON_TIME);
    }
    for (int k = 0; k < description->point_count; k++)
        depends = depends || qpm_depends(graph, description->points[k].rate, QPM_ON_TIME);
    return depends;
}

static qpm_status read_steady(qpm_case_reader *reader, const qpm_entry *steady)
{
    qpm_case *result = reader->result;
    const qpm_entry *tolerance = qpm_entry_of(reader, "time", "tolerance");
    const qpm_entry *max_steps = qpm_entry_of(reader, "time", "max-steps");
    int steps = 50000;
    const bool takes_rounds = qpm_takes_rounds(result);
    result->tolerance = takes_rounds ? 1e-6 : 2e-3;
    QPM_TRY(qpm_read_count(reader, max_steps, INT32_MAX, &steps));
    QPM_TRY(qpm_require(reader, max_steps, steps > 0, "positive"));
    QPM_TRY(qpm_read_number(reader, tolerance, &result->tolerance));
    QPM_TRY(qpm_require(reader, tolerance, result->tolerance >= 0 && result->tolerance < 1, "from 0 to below 1"));
    QPM_TRY(qpm_require(reader, steady, !depends_on_time(result),
                        "false where the velocity, a source or a boundary depends on t"));
    QPM_TRY(qpm_require(reader, steady, takes_rounds || (result->dt == 0 && result->max_dt == 0),
                        "false with dt or max-dt, as each cell takes its own step; give a cfl"));
    result->end = steps;
    if (!qpm_entry_of(reader, "output", "every") || !result->every) result->every = 50;
    if (takes_rounds) result->every = 1;
    if (takes_rounds && result->frames) result->frames = 1; /* the states on the way mean nothing */
    for (const char *const *key = QPM_WORDS("stepper", "cfl", "dt", "max-dt"); *key && takes_rounds; key++)
        if (qpm_entry_of(reader, "scheme", *key))
            qpm_notice(&result->notices, "steady tracers take no steps in time, so %s has no effect\n", *key);
    if (!qpm_entry_of(reader, "output", "boundary-values")) result->wanted.boundary_values = true;
    if (qpm_entry_of(reader, "time", "start") || qpm_entry_of(reader, "time", "end"))
        qpm_notice(&result->notices,
                   "a steady run has no start or end time; it stops when it has settled, or after max-steps\n");
    return QPM_OK;
}

qpm_status qpm_read_time(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    QPM_TRY(qpm_check_keys(reader, qpm_section_of(reader, "time"),
                           QPM_WORDS("start", "end", "steady", "max-steps", "tolerance"), NULL));
    const qpm_entry *steady = qpm_entry_of(reader, "time", "steady");
    if (result->is_steady) return read_steady(reader, steady);
    if (qpm_entry_of(reader, "time", "max-steps") || qpm_entry_of(reader, "time", "tolerance"))
        qpm_notice(&result->notices, "max-steps and tolerance count only with steady = true\n");
    const qpm_entry *end = qpm_entry_of(reader, "time", "end");
    if (!end) return qpm_refuse_missing(reader, "time", "the end time, such as \"end = 1\", or \"steady = true\"");
    QPM_TRY(qpm_read_number(reader, end, &result->end));
    const qpm_entry *start = qpm_entry_of(reader, "time", "start");
    QPM_TRY(qpm_read_number(reader, start, &result->start));
    result->gives_start = start != NULL;
    if (!start && result->stored_time.which == QPM_ALL_TIMES) return QPM_OK;
    return qpm_require(reader, end, result->end >= result->start, start ? "the start or later" : "0 or more");
}
