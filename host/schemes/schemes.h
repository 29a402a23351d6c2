/* The schemes of the tuned back ends, and the pieces that they make their lists of passes from. */
#ifndef QPM_SCHEMES_SCHEMES_H
#define QPM_SCHEMES_SCHEMES_H

#include "plan/planner.h"
#include "qpmuscl/factor.h"

extern const qpm_scheme_table qpm_general_scheme, qpm_advection_scheme;

static inline const qpm_scheme_table *qpm_scheme_for(const qpm_problem *problem)
{
    return problem->transports ? &qpm_advection_scheme : &qpm_general_scheme;
}

/* Appends a pass to the list and the stage that the planner is at, unless its range is empty. */
void qpm_add_pass(qpm_planner *planner, qpm_pass pass);
void qpm_add_pass_over(qpm_planner *planner, qpm_action action, int32_t first, int32_t end);

/* An exchange that nothing overlaps, if there is a halo. */
void qpm_add_exchange(qpm_planner *planner, qpm_cargo cargo);
/* After a stage's fluxes: adds what has passed the boundary. */
void qpm_add_boundary_sums(qpm_planner *planner, qpm_action action);
/* A pass that runs once for all tracers. */
void qpm_add_shared_pass(qpm_planner *planner, qpm_action action, int32_t end);

/* A pass over the tiles that are awake, or QPM_SELECT. */
void qpm_add_listed_pass(qpm_planner *planner, qpm_action action);

/* A pass over the tiles of the lattices: in a step of a scheme that skips, those that are awake, and else all. */
void qpm_add_lattice_pass(qpm_planner *planner, qpm_action action, bool overlaps);
/* The same work on the tiles of the lists and, meanwhile, on those of the lattices. */
void qpm_add_tile_passes(qpm_planner *planner, qpm_action on_lists, qpm_action on_lattices);
/* One of drivers/seams.h for all tiles, if there are lattices. */
void qpm_add_copies(qpm_planner *planner, qpm_action action);
/* Finds the largest rate of the slots from `first` on, where a step measures those. */
void qpm_add_search_for_rate(qpm_planner *planner, int32_t first, bool overlaps);

/* A stage's time-dependent data, at its start. */
void qpm_list_data(qpm_planner *planner);

/* The ghosts and the halo. */
void qpm_list_surroundings(qpm_planner *planner);

/* The boundary values and the ghosts again, for the middle of the step, if the stage predicts and they vary. */
void qpm_list_later_ghosts(qpm_planner *planner);

/* The general reconstruction, with all that a stage needs before the fluxes of the lists. In a step, that takes
 * the lattices through the whole stage. */
void qpm_list_face_values(qpm_planner *planner);

/* Makes all lists; `list_step` adds the passes of a step. A look at the solution is the same in every scheme: it takes
 * the general reconstruction. */
void qpm_list_all(qpm_planner *planner, void (*list_step)(qpm_planner *));

/* split.c: reactions and diffusion, before the stages of advection or after them. */
void qpm_list_split(qpm_planner *planner, bool after);

/* Each declares a table of arrays and, unless the planner only counts, fills it. False if there is no memory. */
bool qpm_prepare_diffusion(qpm_planner *planner); /* split.c */
bool qpm_prepare_vertices(qpm_planner *planner);  /* vertex_tables.c */
bool qpm_prepare_tiles(qpm_planner *planner);     /* tiles.c; after the vertices */

/* Replaces each of `count` offsets d_i by H^+ d_i, with H = sum d_i d_i^T: what a difference there adds to the
 * least-squares gradient. */
static inline void qpm_weigh_offsets(int dim, int count, double *offsets)
{
    const qpm_factor factor = qpm_factor_offsets(dim, count, offsets, QPM_WEIGHTS_UNIT);
    for (int i = 0; i < count; i++, offsets += dim) {
        qpm_vec3 weight = {{0}};
        for (int j = 0; j < dim; j++)
            weight = qpm_vec3_axpy(qpm_array_dot(dim, factor.row[j], offsets), qpm_vec3_load(factor.row[j]), weight);
        memcpy(offsets, weight.at, (size_t)dim * sizeof *offsets);
    }
}

#endif
