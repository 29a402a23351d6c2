/* Whether a solution suits the levels that its case gives. */
#include "solver/solver.h"

/* An interface leaves a cell between the levels, with a neighbour that differs by a good part of their distance. */
static bool is_smooth_at(const qpm_face_lists *mesh, const double *values, int64_t step, int32_t cell, double height)
{
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const int32_t other = qpm_neighbour_at(mesh, s);
        if (other >= 0 && other < mesh->owned_count && fabs(values[other * step] - values[cell * step]) > 0.2 * height)
            return false;
    }
    return true;
}

qpm_status qpm_check_levels(const qpm_solver *solver, int tracer, const double *values, qpm_error *error)
{
    const qpm_fronts *fronts = &solver->problem.fronts;
    if (fronts->sharpness != QPM_WITH_LEVELS) return QPM_OK;
    const qpm_mesh *mesh = solver->mesh;
    const char *name = solver->problem.primitive_names.words[tracer];
    const int64_t step = solver->problem.fields;
    values += tracer;
    const double height = fronts->upper - fronts->lower;
    double cells[3] = {0, 0, 0}; /* well between the levels, in an interface and in smooth data; and outside them */
    int32_t outside = -1;
    for (int32_t c = qpm_facts(mesh)->owned_count - 1; c >= 0; c--) {
        const double share = (values[c * step] - fronts->lower) / height;
        if (share < -QPM_LEVEL_SLACK || share > 1 + QPM_LEVEL_SLACK) outside = c;
        if (share > 0.1 && share < 0.9) cells[is_smooth_at(qpm_lists(mesh), values, step, c, height)]++;
    }
    cells[2] = outside >= 0;
    qpm_comm_sum(solver->problem.comm, cells, 3);
    if (outside < 0 && cells[2] > 0)
        return qpm_refuse(error, "%s lies outside the levels %g and %g in the cells of another process", name,
                          fronts->lower, fronts->upper);
    if (outside >= 0)
        return qpm_refuse(error,
                          "%s is %.9g in %s, outside the levels %g and %g. Give levels that cover it, or take fronts = "
                          "true without them",
                          name, values[outside * step], qpm_label_cell(mesh, outside).text, fronts->lower,
                          fronts->upper);
    if (cells[1] > 0.25 * cells[0])
        qpm_warn(&solver->config.host.reporter,
                 "%s varies smoothly between the levels in %.0f cells, and levels will cut such data into pieces. "
                 "Take fronts = true without them",
                 name, cells[1]);
    return QPM_OK;
}
