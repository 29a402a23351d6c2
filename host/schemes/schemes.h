/* The schemes of the tuned back ends, and the pieces that they make their lists of passes from. */
#ifndef QPM_SCHEMES_SCHEMES_H
#define QPM_SCHEMES_SCHEMES_H

#include "plan/planner.h"

extern const qpm_scheme_table qpm_general_scheme, qpm_transport_scheme, qpm_vertex_scheme;

/* The one place that chooses. */
const qpm_scheme_table *qpm_scheme_for(const qpm_problem *problem);

/* Appends a pass to the list and the stage that the planner is at, unless its range is empty. */
void qpm_add_pass(qpm_planner *planner, qpm_pass pass);
void qpm_add_pass_over(qpm_planner *planner, qpm_action action, int32_t first, int32_t end);

/* An exchange that nothing overlaps, if there is a halo. */
void qpm_add_exchange(qpm_planner *planner, qpm_cargo cargo);
/* After a stage's fluxes, by the kernel that knows where they lie. */
void qpm_add_tally(qpm_planner *planner, qpm_action action);
/* A pass that runs once for all tracers. */
void qpm_add_shared_pass(qpm_planner *planner, qpm_action action, int32_t end);

/* Adds the pass that finds the face values of a stretch. */
typedef void qpm_stretch_lister(qpm_planner *planner, const qpm_stretch *stretch, bool overlaps);

/* A stage's time-dependent data, at its start. */
void qpm_list_data(qpm_planner *planner);

/* The ghosts and the halo. */
void qpm_list_surroundings(qpm_planner *planner);
/* The ghosts, the halo, and each stretch's face values. */
void qpm_list_reconstruction(qpm_planner *planner, qpm_stretch_lister *list_stretch);

/* The boundary values and the ghosts again, for the middle of the step, if the stage predicts and they vary. */
void qpm_list_later_ghosts(qpm_planner *planner);

/* Makes all lists. `list_stage` adds a stage of the step, and `list_stretch` serves the benchmark. A look at the
 * solution is the same in every scheme: it takes the general reconstruction. */
void qpm_list_all(qpm_planner *planner, void (*list_stage)(qpm_planner *), qpm_stretch_lister *list_stretch);

/* What any scheme's stages may be wrapped in. Its own functions call these; the one that fills is false if there is no
 * memory. */
/* split.c: reactions and diffusion, before the stages and after them. */
void qpm_declare_split(qpm_planner *planner);
bool qpm_fill_split(qpm_planner *planner);
void qpm_list_split(qpm_planner *planner, bool after);
/* tally.c: the sums over boundary faces, and the probes. */
void qpm_declare_tally(qpm_planner *planner);
void qpm_fill_tally(qpm_planner *planner);

/* vertex_tables.c: the steps in which the scheme with vertex bounds fills its arrays. False if there is no memory. */
int32_t qpm_corner_rows(const qpm_planner *planner, int32_t block);
bool qpm_fill_vertex_tables(qpm_planner *planner);
bool qpm_fill_tiles(qpm_planner *planner); /* tiles.c */

/* The general reconstruction: of one stretch, and with all that a stage needs before its fluxes. */
qpm_stretch_lister qpm_list_general_stretch;
void qpm_list_face_values(qpm_planner *planner);

#endif
