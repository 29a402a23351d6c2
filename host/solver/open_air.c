/* What lies beyond a gas's outflow may have been taken from the case's initial state; see problem/gas.c. Once a state
 * from elsewhere replaces the one there, nothing is known of it. */
#include "solver/solver.h"

qpm_status qpm_leave_open_air(qpm_solver *solver, qpm_error *error)
{
    qpm_binding *binding = &solver->domain.binding;
    for (int k = 0; k < binding->condition_count; k++) {
        if (binding->boundaries[k].is_open_air)
            solver->problem.boundaries[k].kind = binding->boundaries[k].kind = QPM_OUTFLOW;
        binding->boundaries[k].is_open_air = false;
    }
    solver->has_left_open_air = true;
    return qpm_renew_backend(solver, error);
}

static void far_state(const qpm_problem *problem, int32_t face, double *conserved)
{
    const qpm_expr *values = problem->boundaries[problem->binding->tables.condition[face]].value;
    double primitive[QPM_MAX_UNKNOWNS];
    for (int k = 0; k < problem->fields; k++) primitive[k] = problem->graph.nodes[values[k]].number;
    qpm_conserved_fields(problem, primitive, conserved);
}

qpm_status qpm_check_open_air(qpm_solver *solver, const double *before, const double *after, qpm_error *error)
{
    const qpm_mesh *mesh = solver->mesh;
    const qpm_problem *problem = &solver->problem;
    const int last = problem->fields - 1;
    bool differs = false;
    for (qpm_face_chunk chunk = {0}; qpm_next_boundary_faces(mesh, &chunk);) {
        for (int32_t f = chunk.first; f < chunk.first + chunk.count; f++) {
            const int64_t cell = chunk.faces[f - chunk.first].cell[0];
            if (cell < 0 || cell >= qpm_facts(mesh)->owned_count || !qpm_boundary_at(problem->binding, f)->is_open_air)
                continue;
            double far[QPM_MAX_UNKNOWNS] = {0};
            far_state(problem, f, far);
            const double *old = before ? before + cell * problem->fields : far;
            for (int k = 0; k <= last; k++)
                differs |= fabs(after[cell * problem->fields + k] - old[k]) >
                           1e-6 * (k == 0 || k == last ? far[k] : sqrt(far[0] * far[last]));
        }
    }
    return qpm_is_so_anywhere(problem->comm, differs) ? qpm_leave_open_air(solver, error) : QPM_OK;
}
