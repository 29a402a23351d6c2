/* The flows through a case's boundaries, and the forces on them. */
#include "qpmuscl/kernels/equations.h"
#include "solver/solver.h"

/* On a wall, the force is the momentum that the scheme takes out. Elsewhere it is the pressure's part of that. */
static void add_gas(const qpm_problem *problem, int32_t face, const double *row, double sign, qpm_boundary_flows *sum)
{
    const qpm_mesh *mesh = problem->mesh;
    const qpm_turn *turn = sign < 0 ? qpm_turn_across(mesh, face) : NULL;
    qpm_vec3 normal = qpm_face_at(mesh, face).normal;
    if (turn) normal = qpm_turned_back(turn, normal);
    const double *state = row + problem->fields;
    const double pressure = state[problem->fields - 1];
    qpm_vec3 force = qpm_vec3_scale(pressure, normal);
    for (int k = 0; k < qpm_facts(mesh)->dim && qpm_boundary_at(problem->binding, face)->kind == QPM_WALL; k++)
        force.at[k] = row[QPM_VECTOR + k];
    force = qpm_vector_to_file(mesh, force);
    for (int k = 0; k < 3; k++) sum->force[k] += sign * force.at[k];
    const qpm_free_stream *stream = &problem->stream;
    const qpm_vec3 excess = qpm_vec3_axpy(-stream->pressure, qpm_vector_to_file(mesh, normal), force);
    sum->lift += qpm_vec3_dot(excess, stream->up);
    sum->drag += qpm_vec3_dot(excess, stream->along);
    sum->volume_flow += sign * row[0] / state[0];
    sum->gross_volume_flow += fabs(row[0]) / state[0];
}

static void add_face(const qpm_problem *problem, int32_t face, const double *row, double sign, qpm_boundary_flows *sum)
{
    double flow[QPM_MAX_FIELDS];
    double flux[QPM_MAX_FIELDS];
    memcpy(flux, row, (size_t)problem->fields * sizeof *flux);
    if (sign < 0) qpm_turn_state(problem, face, true, flux);
    qpm_fields_to_variables(problem, flux, flow);
    sum->area += qpm_vec3_norm(qpm_face_at(problem->mesh, face).normal);
    const ptrdiff_t fields = problem->fields;
    const int way = sign * row[QPM_ROW_VOLUME * fields] < 0;
    sum->volumes[way] += fabs(row[QPM_ROW_VOLUME * fields]);
    for (int k = 0; k < problem->variables; k++) {
        sum->carried[way][k] += (way ? -sign : sign) * flow[k];
        sum->flow[k] +=
            sign * (problem->binding->has_diffusion ? flow[k] + row[QPM_ROW_DIFFUSED * fields + k] : flow[k]);
    }
    sum->volume_flow += sign * row[QPM_ROW_VOLUME * fields];
    sum->gross_volume_flow += fabs(row[QPM_ROW_VOLUME * fields]);
    sum->gross_flow += fabs(row[0]);
    if (problem->equation->is_gas) add_gas(problem, face, row, sign, sum);
}

qpm_status qpm_measure_boundary_faces(qpm_solver *solver, qpm_arena *arena, const double **rows, qpm_error *error)
{
    double *room = QPM_NEW(arena, double,
                           qpm_facts(solver->mesh)->boundary_face_count *qpm_face_row_width(solver->problem.fields));
    *rows = room;
    if (!room) return qpm_out_of_memory(error, "measuring the boundaries' flows");
    qpm_clock clock = solver->clock;
    if (solver->stale) clock.last_dt = 0; /* the last step did not lead to this state, or had other data */
    return solver->config.backend->measure_boundary(solver->state, &clock, room, error);
}

qpm_status qpm_measure_boundaries(qpm_solver *solver, qpm_boundary_flows *flows, qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    const qpm_mesh *mesh = solver->mesh;
    const int conditions = problem->binding->condition_count;
    qpm_arena arena = {0};
    const double *rows = NULL;
    const qpm_status status = qpm_measure_boundary_faces(solver, &arena, &rows, error);
    memset(flows, 0, (size_t)conditions * sizeof *flows);
    for (qpm_face_chunk chunk = {0}; status == QPM_OK && qpm_next_boundary_faces(mesh, &chunk);) {
        for (int32_t f = chunk.first; f < chunk.first + chunk.count; f++) {
            const int32_t condition = problem->binding->tables.condition[f];
            const double *row = rows + f * qpm_face_row_width(problem->fields);
            const int32_t cell = chunk.faces[f - chunk.first].cell[0];
            if (condition < 0 || cell < 0 || cell >= qpm_facts(mesh)->owned_count) continue;
            add_face(problem, f, row, 1, &flows[condition]);
            if (problem->partners[condition] >= 0) add_face(problem, f, row, -1, &flows[problem->partners[condition]]);
        }
    }
    for (int k = 0; solver->recalled && solver->recalled_step == solver->clock.steps && k < conditions; k++) {
        const double area = flows[k].area;
        flows[k] = solver->recalled[k];
        flows[k].area = area;
    }
    if (status == QPM_OK)
        qpm_comm_sum(problem->comm, (double *)flows, conditions * (int)(sizeof *flows / sizeof(double)));
    for (int k = 0; k < conditions; k++) {
        const double unit = problem->is_body[k] ? problem->stream.dynamic_pressure * problem->stream.area : (double)NAN;
        flows[k].lift /= unit;
        flows[k].drag /= unit;
    }
    qpm_arena_free(&arena);
    return status;
}
