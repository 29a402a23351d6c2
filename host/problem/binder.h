/* The steps of qpm_bind_case, in their order. */
#ifndef QPM_PROBLEM_BINDER_H
#define QPM_PROBLEM_BINDER_H

#include "case/case.h"
#include "expression/interval.h"
#include "problem/locations.h"

typedef struct {
    const qpm_case *description;
    const qpm_equation_table *equation;
    const qpm_mesh *original;
    qpm_mesh *mesh;
    qpm_binding *binding;
    qpm_flow_store **store;
    qpm_graph graph;
    qpm_evaluator evaluator;
    const qpm_reporter *reporter;
    int32_t *sides;           /* room for one of each face */
    bool opens_slip;          /* a checkpoint's run lets the flow through a scalar's slip */
    bool feeds_jet;           /* into a gas that is uniform at an outflow */
    qpm_foam_case *files;     /* the mesh's, if the case reads from them; or NULL */
    const char **why_unknown; /* [boundary face][column of the arrays], as in qpm_patch_note; NULL if all are known */
    bool *is_free;            /* [boundary face], likewise, of the vectors among those; or NULL */
    qpm_arena scratch;
    qpm_error *error;
} qpm_binder;

const qpm_cell_array *qpm_find_array(const qpm_mesh *mesh, const char *name); /* or NULL */

qpm_status qpm_assign_conditions(qpm_binder *binder); /* groups.c: which faces have which condition */
qpm_status qpm_take_stored_flows(qpm_binder *binder); /* stored_flows.c */
qpm_status qpm_resolve_features(qpm_binder *binder);  /* features.c: sources and inlets that are narrow */
qpm_status qpm_place_points(qpm_binder *binder);      /* points.c: point sources and probes */
qpm_status qpm_follow_forcing(qpm_binder *binder);    /* forcing.c: data that are brief */
qpm_status qpm_settle_velocity(qpm_binder *binder);   /* velocity.c: its walls and its balance */
qpm_status qpm_suit_slow_gas(qpm_binder *binder);     /* gas.c: low-mach */
qpm_status qpm_choose_cfl(qpm_binder *binder);        /* cfl.c */
qpm_status qpm_find_scales(qpm_binder *binder);       /* scales.c: typical sizes */
qpm_status qpm_study_sources(qpm_binder *binder);     /* balance.c: loaded walls, sinks, and closed domains */
qpm_status qpm_find_open_air(qpm_binder *binder);     /* gas.c: what lies beyond an outflow */
qpm_status qpm_make_outer_mesh(qpm_binder *binder);   /* outer_mesh.c: the same, where that may vary */

qpm_status
qpm_study_reactions(qpm_binder *binder); /* reactions.c: which tracers react, and which of those keep their sign */
qpm_status qpm_study_diffusion(qpm_binder *binder); /* diffusion.c */
qpm_status qpm_find_fractions(qpm_binder *binder);  /* fractions.c */
qpm_status qpm_feed_reactions(qpm_binder *binder);  /* wall_sources.c */

/* features.c: gives a table of so many rows one more column, of zeros. */
qpm_status qpm_widen_table(qpm_binder *binder, qpm_location_table *table, int64_t rows);

/* Sets `is_so` to false if the expression is anywhere negative by more than rounding. */
qpm_status qpm_check_not_negative(qpm_binder *binder, qpm_expr expr, qpm_locations locations, bool *is_so);
/* Likewise, for a tracer's initial and boundary values, and what points add to it. */
qpm_status qpm_check_data_not_negative(qpm_binder *binder, int tracer, bool *is_so);

/* The least and the largest value of an expression at the locations, at a few times of the run. Both are NaN if it is
 * anywhere. */
qpm_status qpm_find_extremes(qpm_binder *binder, qpm_expr expr, qpm_locations locations, qpm_interval *extremes);

/* spans.c. `tolerance` is the share of the volume through the faces that may be missed. No span is halved below
 * `shortest`. */
qpm_status qpm_choose_spans(qpm_binder *binder, double tolerance, double shortest);

/* The few times at which to look at an expression. They include some kinks, so that no pulse is missed. */
enum { QPM_MOST_LOOKS = 24 };
int qpm_times_to_look(const qpm_binder *binder, qpm_expr expr, double times[QPM_MOST_LOOKS]);

/* velocity.c. The first writes flows[face], and refuses any that is not finite. The second takes flows that walls have
 * not stopped, and sets `crosses` if they pass one by more than the share `slight`; it then refuses a fresh run. */
qpm_status qpm_evaluate_flows(qpm_binder *binder, qpm_expr expr, double time, double *flows);
qpm_status qpm_check_walls(qpm_binder *binder, const double *flows, double slight, bool *crosses);

/* divergence.c: whether the case's formula compresses the fluid at that time. `flows` are its own, without walls. */
qpm_status qpm_find_compression(qpm_binder *binder, double time, const double *flows, bool *compresses);
/* Takes the formula's flows by Gauss's rule, in place of the midpoint rule. */
qpm_status qpm_integrate_over_faces(qpm_binder *binder);
qpm_expr qpm_integrate_over_edges(qpm_binder *binder, qpm_expr flow); /* any flow, in 2D */

/* patch_values.c. The first is part of assigning the conditions. The second refuses to use a value that is not known.
 */
qpm_status qpm_take_patch_values(qpm_binder *binder);
qpm_status qpm_check_patch_values(qpm_binder *binder);
/* Where a file's velocity has yet to reach its outlets, they get to take up what the other patches leave over; see
 * qpm_balance_columns. */
void qpm_open_outlets(const qpm_binder *binder, double *typical);

/* flow_times.c: the run's start, and the times of the flows that it goes through. The second drops those that it never
 * meets. */
qpm_status qpm_list_flow_times(qpm_binder *binder, qpm_flow_store *store);
void qpm_drop_start_up(qpm_binding *binding, qpm_flow_store *store);

/* These list their sides in binder->sides. The second has one for each face that a flow can cross. */
static inline qpm_locations qpm_condition_locations(qpm_binder *binder, int condition)
{
    return (qpm_locations){QPM_AT_FACES, qpm_boundary_sides(binder->mesh, binder->binding, condition, binder->sides),
                           binder->sides};
}

static inline qpm_locations qpm_flow_locations(qpm_binder *binder)
{
    qpm_locations locations = {binder->binding->flow_locations, 0, binder->sides};
    for (int32_t f = 0; f < qpm_facts(binder->mesh)->face_count; f++)
        if (qpm_lists(binder->mesh)->faces[f].cell[0] >= 0) binder->sides[locations.count++] = 2 * f;
    return locations;
}

#endif
