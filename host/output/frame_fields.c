#include "output/frame_fields.h"

/* What is worked out for a cell. The variables come first, and then the quantities of a gas. */
enum { EXACT = QPM_QUANTITY_COUNT, ERROR = EXACT + QPM_MAX_FIELDS, CELL_ID = ERROR + QPM_MAX_FIELDS, PLACES };

static void add_field(qpm_frame_fields *fields, const char *name, const char *ending, int components, int place,
                      viz_type type)
{
    char *own = fields->names[fields->count];
    qpm_format(own, sizeof *fields->names, "%s%s", name, ending);
    fields->place[fields->count] = place;
    fields->at[fields->count++] = (viz_field){{own, components, NULL, NULL}, type};
}

static void add_variables(const qpm_problem *problem, const char *ending, int first, viz_type type,
                          qpm_frame_fields *fields)
{
    const qpm_equation_table *equation = problem->equation;
    for (int k = 0; k < problem->variables; k += equation->variables[k].axis ? 3 : 1) {
        const bool is_vector = equation->variables[k].axis;
        if (first == 0 || problem->tracers == 1 || problem->exact_tracers >> k & 1U)
            add_field(fields, is_vector ? equation->vector : equation->variables[k].primitive, ending,
                      is_vector ? 3 : 1, first + k, type);
    }
}

void qpm_list_frame_fields(const qpm_session *session, qpm_frame_fields *fields)
{
    const qpm_problem *problem = &session->solver->problem;
    const qpm_results_wanted *wanted = &session->description->wanted;
    const viz_type type = qpm_has_single_frames(wanted, session->solver->config.single) ? VIZ_FLOAT : VIZ_DOUBLE;
    fields->count = 0;
    add_variables(problem, "", 0, type, fields);
    for (int k = QPM_SPEED; k < QPM_QUANTITY_COUNT; k++)
        if (wanted->in_frames >> (k - QPM_SPEED) & 1U)
            add_field(fields, qpm_quantity_name(problem->equation, k), "", 1, k, type);
    if (wanted->shows_exact) add_variables(problem, "-exact", EXACT, type, fields);
    if (wanted->shows_error) add_variables(problem, "-error", ERROR, type, fields);
    if (qpm_writes_pieces(session)) add_field(fields, "cell_id", "", 1, CELL_ID, VIZ_INTEGER);
}

qpm_status qpm_fill_frame_fields(const qpm_session *session, const double *conserved, const double *exact,
                                 qpm_arena *arena, qpm_frame_fields *fields, qpm_error *error)
{
    const qpm_problem *problem = &session->solver->problem;
    const qpm_mesh *mesh = problem->mesh;
    for (viz_field *own = fields->at; own < fields->at + fields->count; own++)
        own->array.values = QPM_NEW(arena, double, (int64_t)qpm_facts(mesh)->owned_count * own->array.components);
    if (arena->failed) return qpm_out_of_memory(error, "writing a frame");
    double all[PLACES] = {0};
    for (int64_t c = 0; c < qpm_facts(mesh)->owned_count; c++) {
        qpm_state_to_variables(problem, conserved + c * problem->fields, all);
        for (int k = QPM_SPEED; k < QPM_QUANTITY_COUNT; k++)
            if (session->description->wanted.in_frames >> (k - QPM_SPEED) & 1U)
                all[k] = qpm_quantity_of(problem, k, all);
        if (exact) qpm_fields_to_variables(problem, exact + c * problem->fields, all + EXACT);
        for (int k = 0; exact && k < problem->variables; k++) all[ERROR + k] = all[k] - all[EXACT + k];
        all[CELL_ID] = qpm_cell_id(mesh, (int32_t)c);
        for (int k = 0; k < fields->count; k++) {
            const qpm_cell_array *array = &fields->at[k].array;
            for (int j = 0; j < array->components; j++)
                array->values[c * array->components + j] = all[fields->place[k] + j];
        }
    }
    return QPM_OK;
}
