/* The passes that all schemes make their lists from, and the lists that look at the solution. */
#include "schemes/schemes.h"

/* The points of a stage at which time-dependent data may be evaluated. */
typedef enum { AT_START, AFTER_HALO, AFTER_PREDICTION } stage_point;

#define NOT_DUE (-1.0)

/* The share of dt for which some data are evaluated at that point, or NOT_DUE. A stage that predicts reconstructs with
 * the boundary values of the step's start, and takes its fluxes with those of the middle. */
static double due_at(const qpm_varying_data *data, qpm_stage_rule rule, stage_point point)
{
    if (data->target == QPM_TO_REACTIONS) return NOT_DUE;
    const bool runs_twice = rule.predicts && data->target == QPM_TO_GHOSTS;
    if (point == AFTER_HALO) return data->covers_halo && data->reads_state ? rule.at : NOT_DUE;
    if (point == AFTER_PREDICTION) return runs_twice ? rule.at : NOT_DUE;
    return rule.has_data && !data->reads_state ? NOT_DUE : runs_twice ? 0 : rule.at;
}

/* False if none are due. */
static bool list_data_at(qpm_planner *planner, stage_point point)
{
    bool has_any = false;
    for (int32_t k = 0; k < planner->plan.varying_count; k++) {
        const double share = due_at(&planner->plan.varying[k], planner->rule, point);
        if (share == NOT_DUE) continue;
        qpm_add_pass(planner, (qpm_pass){.action = QPM_EVALUATE, .overlaps = has_any, .data = k, .at = share});
        has_any = true;
    }
    return has_any;
}

void qpm_list_data(qpm_planner *planner) { (void)list_data_at(planner, AT_START); }

void qpm_list_later_ghosts(qpm_planner *planner)
{
    if (list_data_at(planner, AFTER_PREDICTION))
        qpm_add_pass_over(planner, QPM_FILL_GHOSTS, 0, planner->plan.arrays.ghosts.count);
}

static qpm_cell_solver solver_for(const qpm_planner *planner, const qpm_stretch *stretch)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    if (planner->purpose == QPM_FOR_GRADIENTS || planner->purpose == QPM_FOR_FIT) return QPM_BY_SLABS;
    if (stretch->has_boxes) return QPM_IN_BOX;
    return qpm_suits_simplex(arrays->dim, stretch->faces, arrays->scheme.method, arrays->scheme.bounds) ? QPM_ON_SIMPLEX
                                                                                                        : QPM_BY_SLABS;
}

static void list_stretch(qpm_planner *planner, const qpm_stretch *stretch, bool overlaps)
{
    qpm_add_pass(planner, (qpm_pass){.action = stretch->faces ? QPM_RECONSTRUCT_FIXED : QPM_RECONSTRUCT_ANY,
                                     .first = stretch->first_block,
                                     .end = stretch->end_block,
                                     .overlaps = overlaps,
                                     .is_uneven = !stretch->faces,
                                     .faces = stretch->faces,
                                     .solver = solver_for(planner, stretch)});
}

static void list_stretches(qpm_planner *planner, bool needs_halo)
{
    bool overlaps = false;
    for (int32_t k = 0; k < planner->stretch_count; k++) {
        const qpm_stretch *stretch = &planner->stretches[k];
        if (stretch->needs_halo != needs_halo) continue;
        list_stretch(planner, stretch, overlaps);
        overlaps = true;
    }
}

static void list_ghosts_and_send(qpm_planner *planner)
{
    const bool has_halo = planner->plan.comm != NULL;
    if (has_halo) qpm_add_pass(planner, (qpm_pass){.action = QPM_SEND_HALO});
    qpm_add_pass(planner,
                 (qpm_pass){.action = QPM_FILL_GHOSTS, .end = planner->plan.arrays.ghosts.count, .overlaps = has_halo});
}

/* With the sources and the ghosts of the halo's own cells. */
static void list_receipt(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    if (!planner->plan.comm) return;
    qpm_add_pass(planner, (qpm_pass){.action = QPM_RECEIVE_HALO});
    (void)list_data_at(planner, AFTER_HALO);
    qpm_add_pass_over(planner, QPM_FILL_GHOSTS, arrays->ghosts.first_of_kind[QPM_OUTFLOW], arrays->ghosts.count);
}

void qpm_list_surroundings(qpm_planner *planner)
{
    list_ghosts_and_send(planner);
    list_receipt(planner);
}

/* The halo travels while the cells that do not need it are reconstructed, unless those need copies. */
static void list_reconstruction(qpm_planner *planner)
{
    const bool has_copies = planner->plan.arrays.lattices.tile_count;
    list_ghosts_and_send(planner);
    if (!has_copies) list_stretches(planner, false);
    list_receipt(planner);
    qpm_add_copies(planner, QPM_COPY_MEANS);
    if (has_copies) list_stretches(planner, false);
    list_stretches(planner, true);
}

void qpm_list_face_values(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    list_reconstruction(planner);
    if (arrays->gas.shock) {
        qpm_add_pass_over(planner, QPM_MARK_SHOCKS, 0, arrays->fitted_blocks);
        qpm_add_lattice_pass(planner, QPM_LATTICE_SHOCKS, true);
        qpm_add_copies(planner, QPM_COPY_SHOCKS);
    }
    const bool is_step = planner->purpose == QPM_FOR_STEP; /* a look at the boundary needs only the lists */
    if (is_step) qpm_add_lattice_pass(planner, QPM_LATTICE_RECONSTRUCT, false);
    if (arrays->gas.primitive) qpm_add_pass(planner, (qpm_pass){.action = QPM_REPAIR});
    if (is_step) qpm_add_lattice_pass(planner, QPM_JOIN_TRACES, false);
    if (is_step) qpm_add_lattice_pass(planner, QPM_LATTICE_UPDATE, false);
    qpm_list_later_ghosts(planner);
    qpm_add_pass_over(planner, QPM_ANSWER_TRACES,
                      arrays->ghosts.first_of_kind[planner->rule.predicts ? QPM_OUTFLOW : QPM_WALL],
                      arrays->ghosts.count);
}

static void list_primitives(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    if (!arrays->gas.primitive) return;
    qpm_add_pass_over(planner, QPM_MAKE_PRIMITIVE, 0, arrays->owned_blocks);
    qpm_add_lattice_pass(planner, QPM_LATTICE_PRIMITIVE, true);
}

static void list_refresh(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_add_shared_pass(planner, QPM_WAKE_TILE, arrays->tiles.count + arrays->tiles.lattice_count);
    list_primitives(planner);
    qpm_list_data(planner);
}

void qpm_list_all(qpm_planner *planner, void (*list_step)(qpm_planner *))
{
    const qpm_problem *problem = planner->problem;
    planner->purpose = QPM_FOR_STEP;
    planner->rule = qpm_no_stage();
    qpm_add_pass_over(planner, QPM_WATCH_PROBE, 0, planner->plan.arrays.monitors.probe_count);
    list_step(planner);
    planner->purpose = QPM_FOR_BENCHMARK;
    planner->rule = problem->stepper->stages[0];
    list_reconstruction(planner);
    qpm_add_lattice_pass(planner, problem->transports ? QPM_LATTICE_OUTFLOW : QPM_LATTICE_RECONSTRUCT, false);

    planner->rule = qpm_no_stage();
    planner->purpose = QPM_FOR_PRIMITIVES;
    list_primitives(planner);
    planner->purpose = QPM_FOR_REFRESH;
    list_refresh(planner);
    planner->purpose = QPM_FOR_GRADIENTS;
    list_refresh(planner);
    list_reconstruction(planner);
    qpm_add_lattice_pass(planner, QPM_LATTICE_RECONSTRUCT, false);
    planner->purpose = QPM_FOR_FIT;
    list_stretches(planner, false);
    planner->purpose = QPM_FOR_BOUNDARY;
    list_refresh(planner);
    qpm_list_face_values(planner);
    qpm_add_pass_over(planner, QPM_MEASURE_FACE, 0, planner->plan.arrays.boundary_face_count);
}
