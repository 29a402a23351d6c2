/* How the case's data change in time, and so where steps must stop. See qpm_forcing in binding.h. */
#ifndef QPM_PROBLEM_FORCING_H
#define QPM_PROBLEM_FORCING_H

#include "expression/signal.h"
#include "problem/binder.h"
#include "problem/location_tree.h"

/* Of a qpm_forcing's place. */
static inline qpm_locations qpm_locations_of(qpm_binder *binder, int place)
{
    return place == QPM_IN_CELLS   ? qpm_cell_locations(binder->mesh)
           : place == QPM_IN_FLOWS ? qpm_flow_locations(binder)
                                   : qpm_condition_locations(binder, place);
}

/* forcing.c: gives the binding the kinks and the slices of another span of time. */
qpm_status qpm_trace_forcing_anew(const qpm_evaluator *evaluator, qpm_domain *domain, const qpm_comm *comm,
                                  qpm_interval span, qpm_error *error);
qpm_status qpm_add_forcing(qpm_binder *binder, qpm_forcing forcing);

/* motion.c: the kinks of a formula that mixes t with the position, in arrays of the tree's arena. It has no values. */
qpm_status qpm_trace_motion(qpm_location_tree *tree, const qpm_comm *comm, qpm_interval span, qpm_signal *signal,
                            qpm_error *error);

/* tracks.c: the slices of the binding's span. */
qpm_status qpm_slice_tracks(qpm_binder *binder);

/* Moves `time` to one within the span at which the formula departs from its background by more than `least` somewhere,
 * unless it does so already. False if none was found. */
bool qpm_find_presence(qpm_location_tree *tree, double background, double least, qpm_interval span, double *time);

#endif
