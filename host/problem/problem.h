/* A case on a bound mesh, as the back ends see it: the fields that are computed, with vectors in the mesh's local axes.
 */
#ifndef QPM_PROBLEM_PROBLEM_H
#define QPM_PROBLEM_PROBLEM_H

#include "case/case.h"
#include "problem/locations.h"
#include "problem/stream.h"
#include "qpmuscl/kernels/comm.h"

typedef struct {
    qpm_graph graph;
    qpm_evaluator evaluator;
    const qpm_mesh *mesh;
    const qpm_binding *binding;
    const qpm_comm *comm;    /* or NULL */
    const qpm_domain *whole; /* NULL on a process that has only a part */
    double tolerance;        /* of a steady run */

    qpm_physics physics;
    const qpm_equation_table *equation; /* a copy of the case's */
    qpm_names primitive_names, conserved_names;
    int fields, variables;
    int tracers, unknowns;           /* the fields are so many copies of an equation with so many unknowns */
    uint64_t immobile;               /* bit k is set if the flow does not carry tracer k */
    int variable_of[QPM_MAX_FIELDS]; /* a field's row in the equation's table; components are along the mesh's axes */
    qpm_scheme scheme;
    qpm_fronts fronts;
    const qpm_stepper_table *stepper;
    int stage_count;
    bool transports; /* advection with Hancock's stepper, which has bounds of its own */
    qpm_step_rule rule;
    bool takes_steps, rate_varies, marks_shocks;
    bool aligns_offsets; /* see qpm_cell_stencil */

    qpm_expr initial[QPM_MAX_FIELDS], exact[QPM_MAX_FIELDS];
    bool has_exact;
    uint64_t exact_tracers;              /* bit k is set if tracer k has one */
    qpm_expr source[QPM_MAX_FIELDS + 1]; /* one that reads the state is followed by the rate that its steps need */
    int source_count;                    /* 0, `fields`, or one more */
    qpm_expr reaction[QPM_MAX_FIELDS];   /* the sources of the tracers that react, which `source` lacks */
    bool is_split;                       /* reactions or diffusion come before and after the stages */
    const char **probe_names;
    int32_t *probe_cells;     /* [probe]: -1 unless it is in one of this process's cells */
    qpm_boundary *boundaries; /* [condition] */
    const char **boundary_names;
    int *partners; /* [condition]: the other side of a periodic one, or -1 */
    bool *is_body; /* [condition]: a wall in a gas, other than a plane of symmetry */
    qpm_free_stream stream;
} qpm_problem;

/* Borrows the domain and the comm. The caller frees graph.arena, also after a failure. */
qpm_status qpm_problem_init(qpm_problem *problem, const qpm_case *description, const qpm_domain *domain,
                            const qpm_comm *comm, const qpm_host *host, qpm_error *error);

/* The means of the conserved initial fields, [cell][field]. Refuses data that are not finite or not physical. */
qpm_status qpm_initial_means(const qpm_problem *problem, double *conserved, qpm_error *error);

static inline const qpm_variable *qpm_variable_of(const qpm_problem *problem, int field)
{
    return &problem->equation->variables[problem->variable_of[field]];
}

/* How far below 0 rounding alone may take a scalar that keeps its sign; 0 for any other. */
static inline double qpm_sink_noise(const qpm_problem *problem, int tracer, double epsilon)
{
    const qpm_tracer_facts *facts = &problem->binding->tracer[tracer];
    const double share = qpm_fmax(64 * epsilon, facts->group >= 0 ? 1e-9 : 0); /* it may grow far beyond its data */
    return facts->keeps_sign ? share * facts->amount + 1e-300 : 0;
}

/* Whether a tracer's stages have a source. */
static inline bool qpm_has_source(const qpm_problem *problem, int tracer)
{
    return problem->tracers == 1 ? problem->source_count > 0 : problem->source[tracer] != QPM_ZERO;
}

/* The spread below which a tracer's cells are flat. A source keeps every tile awake, and then only vertex bounds have a
 * use for that. Nothing tells the size of a reaction's product. */
static inline double qpm_flat_spread(const qpm_problem *problem, int tracer)
{
    const qpm_tracer_facts *facts = &problem->binding->tracer[tracer];
    if (facts->is_product || (!problem->fronts.sharpness && (facts->group >= 0 || qpm_has_source(problem, tracer))))
        return 0;
    return QPM_FLAT_SHARE *
           (facts->initial_amount > 0 ? qpm_fmin(facts->initial_amount, facts->amount) : facts->amount);
}

/* Whether the run sums what passes a boundary face. The walls of a gas are many, and nothing passes them. */
static inline bool qpm_is_tallied(const qpm_problem *problem, int32_t face)
{
    const int32_t cell = qpm_face_at(problem->mesh, face).cell[0];
    if (cell < 0 || cell >= qpm_facts(problem->mesh)->owned_count || problem->rule.is_steady || !problem->takes_steps)
        return false;
    const qpm_boundary *boundary = qpm_boundary_at(problem->binding, face);
    return problem->binding->tables.condition[face] >= 0 && boundary->kind != QPM_WALL &&
           (!boundary->is_sealed || qpm_has_given_values(boundary->kind));
}

/* Whether the flows of a given velocity may fail to balance in a cell. Those of a stream function cannot, unless a wall
 * stops one. */
static inline bool qpm_may_diverge(const qpm_problem *problem)
{
    bool may = problem->binding->flow_locations != QPM_AT_EDGES;
    for (int k = 0; k < problem->binding->condition_count; k++) may = may || problem->boundaries[k].is_sealed;
    return may;
}

/* Whether steps on a plan can do without the mesh's inner faces. Repairs of a gas need them, and so do later flows. */
static inline bool qpm_can_forget_faces(const qpm_problem *problem, const qpm_domain *domain)
{
    return problem->equation->velocity[0] && !problem->equation->unphysical && !domain->store &&
           !domain->binding.flow_time_count && domain->binding.sampling_span == 0;
}

/* Between the fields that are computed and the variables that users see. */
void qpm_fields_to_variables(const qpm_problem *problem, const double *fields, double *variables);
void qpm_variables_to_fields(const qpm_problem *problem, const double *variables, double *fields);

/* Takes the vector of a state across a periodic face that turns: from its partner to it or, with `back`, the other way.
 */
void qpm_turn_state(const qpm_problem *problem, int32_t face, bool back, double *state);

/* Between the two forms of a cell's fields. */
void qpm_primitive_fields(const qpm_problem *problem, const double *conserved, double *primitive);
void qpm_conserved_fields(const qpm_problem *problem, const double *primitive, double *conserved);
/* The users' primitive variables of a conserved state. */
void qpm_state_to_variables(const qpm_problem *problem, const double *conserved, double *variables);

/* From the users' primitive variables; see QPM_SPEED. */
double qpm_quantity_of(const qpm_problem *problem, int quantity, const double *variables);

/* What is wrong with a primitive state, to follow "has", or NULL. */
const char *qpm_describe_unsound(const qpm_problem *problem, const double *primitive);

#endif
