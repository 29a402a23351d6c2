/* Flows that are given face by face, by a mesh's files or by the caller.
 *
 * They are columns of the table of flows. Where they vary between stored times, the flow is column 0 plus column
 * 1 times t, which counts from qpm_clock.flow_epoch; the solver fills both anew at each stored time. */
#ifndef QPM_PROBLEM_STORED_FLOWS_H
#define QPM_PROBLEM_STORED_FLOWS_H

#include "problem/binding.h"

/* From `start` to `end`, the flows go linearly from those of one stored time to those of another. */
typedef struct {
    double start, end;
    int32_t first, second; /* places in flow_times; they are the same while the flows are held */
} qpm_flow_interval;

qpm_flow_interval qpm_flow_interval_at(const qpm_binding *binding, double time);

/* A hash of the stored flows that a run has used by that time, for the first process. It is 0 if the run goes on from a
 * checkpoint that had none. */
uint64_t qpm_fingerprint_of_flows(const qpm_domain *domain, double time);

/* These are for the first process, and the faces of the whole mesh. The first writes both columns, [face][2]. */
qpm_status qpm_read_flow_interval(qpm_flow_store *store, const qpm_binding *binding, qpm_flow_interval interval,
                                  double *table, qpm_error *error);
/* Closes the walls, and balances the rest. */
qpm_status qpm_settle_flows(const qpm_flow_store *store, double *flows, qpm_error *error);

/* Times that differ by less than rounding count as one, which spares a step of pure rounding. */
static inline bool qpm_is_well_before(double time, double other) { return time < other * (1 - copysign(1e-12, other)); }

/* spans.c: for a formula that is balanced during the run. */
qpm_sampled_span qpm_sampled_span_at(const qpm_binding *binding, double time);

#endif
