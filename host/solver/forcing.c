/* Keeps a solver's kinks, and the means of narrow features that move, up to its time. */
#include "problem/forcing.h"
#include "problem/step_rule.h"
#include "solver/solver.h"

#include <stdlib.h>

/* Set-up traces the data up to the case's end. Each later span is as long as all before it. */
static qpm_interval span_at(const qpm_solver *solver)
{
    const double start = solver->domain.binding.start;
    qpm_interval since = {0, solver->clock.rule.horizon};
    while (start + since.hi <= solver->clock.time) since = (qpm_interval){since.hi, 2 * since.hi};
    return (qpm_interval){start + since.lo, start + since.hi};
}

static qpm_status trace_anew(qpm_solver *solver, qpm_error *error)
{
    qpm_binding *binding = &solver->domain.binding;
    QPM_TRY(qpm_check_changeable(solver, error));
    const qpm_status status = qpm_trace_forcing_anew(&solver->problem.evaluator, &solver->domain, solver->problem.comm,
                                                     span_at(solver), error);
    if (status != QPM_OK) {
        binding->traced_to = binding->traced_from;
        binding->kink_count = binding->tables.slice_count = 0;
    }
    qpm_take_kinks(&solver->problem);
    solver->clock.rule = solver->problem.rule;
    solver->slice = 0;
    QPM_TRY(status);
    const qpm_engine *engine = solver->config.engine;
    return engine && engine->remote && binding->kink_count ? qpm_plan_anew(solver, error) : QPM_OK;
}

static int compare_item(const void *item, const void *mean)
{
    const int32_t own = ((const qpm_slice_mean *)mean)->item;
    return (*(const int32_t *)item > own) - (*(const int32_t *)item < own);
}

static void fill_column(qpm_solver *solver, const qpm_forcing *forcing, const qpm_slice_mean *means, int64_t count)
{
    const qpm_mesh *mesh = solver->mesh;
    const qpm_binding *binding = &solver->domain.binding;
    const bool at_cells = forcing->place == QPM_IN_CELLS;
    const qpm_location_table table = at_cells ? binding->tables.cells : binding->tables.boundary;
    for (int32_t k = 0; k < (at_cells ? qpm_facts(mesh)->cell_count : qpm_facts(mesh)->boundary_face_count); k++) {
        if (!at_cells && binding->tables.condition[k] != forcing->place) continue;
        const int32_t item = at_cells ? qpm_cell_id(mesh, k) : qpm_face_id(binding, k);
        const bool is_near = count && item >= means[0].item && item <= means[count - 1].item;
        const qpm_slice_mean *found =
            is_near ? bsearch(&item, means, (size_t)count, sizeof *means, compare_item) : NULL;
        table.values[(int64_t)k * table.columns + forcing->column] = found ? found->mean : forcing->background;
    }
}

static qpm_status take_slice(qpm_solver *solver, int32_t slice, qpm_error *error)
{
    const qpm_binding *binding = &solver->domain.binding;
    int64_t next = slice ? binding->tables.slices[slice - 1].mean_end : 0;
    for (int k = 0; k < binding->forcing_count; k++) {
        const int64_t first = next;
        while (next < binding->tables.slices[slice].mean_end && binding->tables.slice_means[next].forcing == k) next++;
        if (binding->forcings[k].column >= 0)
            fill_column(solver, &binding->forcings[k], binding->tables.slice_means + first, next - first);
    }
    QPM_TRY(solver->config.backend->renew_means(solver->state, error));
    solver->slice = 1 + slice;
    solver->stale = true;
    return QPM_OK;
}

/* The one that holds the time, or else the last. */
static int32_t slice_at(const qpm_binding *binding, double time)
{
    int32_t first = 0;
    for (int32_t last = binding->tables.slice_count - 1; first < last;) {
        const int32_t middle = first + (last - first) / 2;
        if (binding->tables.slices[middle].end <= time) first = middle + 1;
        else last = middle;
    }
    return first;
}

qpm_status qpm_follow_data(qpm_solver *solver, double *stop, qpm_error *error)
{
    const qpm_binding *binding = &solver->domain.binding;
    const double time = solver->clock.time;
    if (!binding->forcing_count) return QPM_OK;
    if ((time < binding->traced_from || time >= binding->traced_to) && qpm_is_well_before(time, *stop))
        QPM_TRY(trace_anew(solver, error));
    const int32_t slice = slice_at(binding, time);
    if (binding->tables.slice_count && solver->slice != 1 + slice) QPM_TRY(take_slice(solver, slice, error));
    const double end = binding->tables.slice_count ? binding->tables.slices[slice].end : binding->traced_to;
    if (end <= time || !qpm_is_well_before(end, *stop)) return QPM_OK;
    *stop = end;
    solver->clock.has_cut_dt |= binding->tables.slice_count && solver->clock.rule.fixed_dt > 0;
    return QPM_OK;
}
