/* What only the run itself can show: a fixed dt that is too long, and cells that hold the step down. All processes come
 * to the same verdicts. */
#include "solver/solver.h"

static const qpm_reporter *reporter_of(const qpm_solver *solver) { return &solver->config.host.reporter; }

static void watch_fixed_dt(qpm_solver *solver)
{
    const qpm_clock *clock = &solver->clock;
    if (!clock->has_cut_dt || solver->has_judged_dt) return;
    solver->has_judged_dt = true;
    qpm_report(
        reporter_of(solver), QPM_NOTICE,
        "some steps are shorter than dt = %g, which would pass the safe cfl of %.2g or step over a change in the data",
        clock->rule.fixed_dt, clock->rule.safe_cfl);
}

/* The area of a cell's largest pair of opposite faces that lead to no other cell. */
static double area_of_empty_faces(const qpm_face_lists *mesh, int32_t cell)
{
    double largest = 0;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        for (int32_t r = mesh->side_start[cell]; r < s; r++) {
            const qpm_side sides[2] = {qpm_side_at(mesh, s), qpm_side_at(mesh, r)};
            if ((sides[0].neighbour >= 0 && sides[0].neighbour != cell) ||
                (sides[1].neighbour >= 0 && sides[1].neighbour != cell))
                continue;
            const qpm_vec3 a = sides[0].normal;
            const qpm_vec3 b = sides[1].normal;
            if (qpm_vec3_dot(qpm_vec3_unit(a), qpm_vec3_unit(b)) < -0.99)
                largest = qpm_fmax(largest, qpm_vec3_norm(a) + qpm_vec3_norm(b));
        }
    }
    return largest;
}

static void judge_cells(const qpm_solver *solver, const double *rates)
{
    enum { FAST_CELLS, UNHURRIED_CELLS, LOG_THICKNESS, OWN_THICKNESS, SLOWDOWN, SUMS };
    const qpm_mesh *mesh = solver->mesh;
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    const qpm_comm *comm = solver->problem.comm;
    double fastest = 0;
    for (int32_t c = 0; c < facts->owned_count; c++) fastest = qpm_fmax(rates[c], fastest);
    qpm_comm_max(comm, &fastest, 1);
    if (fastest == 0) return;
    int32_t culprit = 0;
    while (culprit < facts->owned_count && rates[culprit] != fastest) culprit++;
    const qpm_label label = qpm_name_first_cell(solver, &culprit);

    double sums[SUMS] = {0};
    for (int32_t c = 0; c < facts->owned_count; c++) {
        sums[FAST_CELLS] += rates[c] > fastest / 10;
        sums[UNHURRIED_CELLS] += rates[c] < fastest / 8;
        sums[LOG_THICKNESS] += log(qpm_volume_at(mesh, c) / qpm_surface_of(mesh, c));
    }
    if (culprit >= 0) {
        const double surface = qpm_surface_of(mesh, culprit);
        sums[OWN_THICKNESS] = qpm_volume_at(mesh, culprit) / surface;
        if (!solver->problem.equation->velocity[0])
            sums[SLOWDOWN] = surface / (surface - area_of_empty_faces(qpm_lists(mesh), culprit));
    }
    qpm_comm_sum(comm, sums, SUMS);
    const double cells = (double)facts->whole_cell_count;
    const double thinness = exp(sums[LOG_THICKNESS] / cells) / sums[OWN_THICKNESS];
    if (!solver->problem.equation->velocity[0] && facts->dim > 1 && sums[SLOWDOWN] > 3 && isfinite(sums[SLOWDOWN]))
        qpm_warn(
            reporter_of(solver),
            "the step is set by a thin layer that is one cell thick, as at %s, so the run takes about %.0f times the "
            "steps that it needs. Give [mesh] a source in %dD, or make the layer thicker (for a generated mesh, with "
            "%c-max)",
            label.text, sums[SLOWDOWN], facts->dim - 1, "xyz"[facts->dim - 1]);
    else if (thinness > 5 && sums[FAST_CELLS] <= qpm_fmax(0.05 * cells, 3))
        qpm_report(
            reporter_of(solver), QPM_NOTICE,
            "the step is set by a few tiny cells: all but %.0f would allow ten times as much, and %s is %.0f times "
            "thinner than a typical one. A [mesh] source without them would run that much faster",
            sums[FAST_CELLS], label.text, thinness);
    else if (sums[UNHURRIED_CELLS] > cells / 2 && solver->problem.source_count <= solver->problem.fields)
        qpm_report(
            reporter_of(solver), QPM_PROGRESS,
            "the step is set by %s, whose waves are the fastest for its size; %.0f %% of the cells would allow 8 times "
            "as much",
            label.text, 100 * sums[UNHURRIED_CELLS] / cells);
}

static qpm_status watch_cells(qpm_solver *solver, qpm_arena *arena, qpm_error *error)
{
    if (solver->has_judged_cells || !(solver->clock.rate > 0) || solver->clock.rule.fixed_dt > 0 ||
        solver->clock.rule.is_steady)
        return QPM_OK;
    solver->has_judged_cells = true;
    uint32_t *faults = QPM_NEW(arena, uint32_t, qpm_facts(solver->mesh)->cell_count);
    double *rates = QPM_NEW(arena, double, qpm_facts(solver->mesh)->owned_count);
    if (!faults || !rates) return qpm_out_of_memory(error, "looking at the time step");
    QPM_TRY(solver->config.backend->diagnose(solver->state, faults, rates, error));
    judge_cells(solver, rates);
    return QPM_OK;
}

static qpm_status watch_diffusion(qpm_solver *solver, qpm_error *error)
{
    enum { MANY = 4, TOO_MANY = 10000000 };
    const qpm_clock *clock = &solver->clock;
    const qpm_binding *binding = solver->problem.binding;
    const double substeps = qpm_substeps(qpm_fmin(clock->full_dt, clock->rule.horizon), clock->rule.diffusion_rate);
    if (substeps > TOO_MANY)
        return qpm_refuse(
            error,
            "diffusion would need %.3g substeps in each step, for %s. Check the diffusivity and its units, and whether "
            "that cell is a sliver",
            substeps, binding->stiffest_cell.text);
    if (solver->has_judged_diffusion || substeps <= MANY) return QPM_OK;
    solver->has_judged_diffusion = true;
    qpm_report(reporter_of(solver), QPM_NOTICE,
               "diffusion takes %.0f substeps in each step, %s. They are set by %s, and grow as D / h^2 there",
               substeps, binding->tables.paces ? "but fewer where it is slower" : "and so most of the run's time",
               binding->stiffest_cell.text);
    return QPM_OK;
}

qpm_status qpm_watch_run(qpm_solver *solver, qpm_error *error)
{
    qpm_arena arena = {0};
    watch_fixed_dt(solver);
    QPM_TRY(watch_diffusion(solver, error));
    const qpm_status status = watch_cells(solver, &arena, error);
    qpm_arena_free(&arena);
    return status;
}
