/* What a case comes to on a mesh. It is worked out once, on the whole mesh, and then cut with it, so that it does not
 * depend on the number of processes. */
#ifndef QPM_PROBLEM_BINDING_H
#define QPM_PROBLEM_BINDING_H

#include "expression/graph.h"
#include "formats/openfoam.h"
#include "mesh/part.h"
#include "problem/outer_mesh.h"
#include "qpmuscl/kernels/clock.h"
#include "qpmuscl/kernels/fronts.h"
#include "qpmuscl/kernels/physics.h"
#include "qpmuscl/kernels/stages.h"

typedef enum {
    QPM_AT_CELLS, /* an item is a cell */
    QPM_AT_FACES, /* an item is a boundary side, as in qpm_mesh.sides; the second point is its outward normal */
    QPM_AT_FLOWS, /* the same for any side, but the normal is 0 where nothing may cross */
    QPM_AT_EDGES  /* as for flows, in 2D, but the two points are its ends */
} qpm_location_kind;

typedef struct {
    double *values; /* [cell or face][column] */
    int32_t columns;
} qpm_location_table;

typedef struct {
    qpm_boundary_kind kind;
    bool is_sealed;   /* the face's datum is 0: a wall, for an equation that has no vector to mirror */
    bool is_mirror;   /* the neighbour beyond it is the cell's mirror image, and not a ghost on the face */
    bool is_loaded;   /* a wall or an outflow against which a force presses a gas, as gravity does against a floor */
    bool is_open_air; /* a gas's outflow that has become a far field with the initial state */
    qpm_expr value[QPM_MAX_FIELDS];
    uint8_t law[QPM_MAX_FIELDS]; /* as in qpm_condition */
    qpm_expr coefficient[QPM_MAX_FIELDS];
} qpm_boundary;

/* What is known of one tracer or, for any other equation, of its first variable. */
typedef struct {
    double amount;         /* its typical size; 0 if there is none */
    double initial_amount; /* that of its initial data alone */
    double given_amount;   /* and with its boundary values. A fast source can make `amount` far too large */
    bool has_inputs;       /* a scalar has a source or a boundary value other than 0 */
    bool keeps_sign; /* a scalar whose data are nowhere negative, with a source that reads the state and spares a 0 */
    bool is_product; /* its source reads another tracer */
    bool reaction_takes_flux; /* see wall_sources.c */
    int32_t group;            /* the first of the tracers that it reacts with, itself among them; or -1 */
    /* D is `diffusivity` times `diffusion_shape`. Tracers of one shape and the same laws share their tables. */
    double diffusivity;
    qpm_expr diffusion_shape;
    double diffusion_rate; /* the largest sum T_i / |E| of any cell, see diffusion.h; 0 if it takes no substeps */
    double median_rate;    /* the same, of a typical cell */
    double reaction_rate;  /* typical */
    double even_from;      /* see qpm_substeps_taken */
} qpm_tracer_facts;

/* What a point adds to the initial mean of a cell. */
typedef struct {
    int32_t cell, variable; /* the cell's number is that in the whole mesh */
    double density;
} qpm_deposit;

enum { QPM_IN_CELLS = -1, QPM_IN_FLOWS = -2 };

/* A part of the case's data that changes in time: a function of t alone, or a shape that moves. */
typedef struct {
    qpm_expr expr;
    int32_t place;  /* one of those two, or a condition */
    int32_t column; /* for a shape that is too narrow for the centres, the one of its table that has its means; or -1 */
    double background, content, range; /* of such a shape: its usual value, and its integral and largest departure */
    double sheet_limit;                /* see qpm_averaging_report */
} qpm_forcing;

/* A stretch of time during which those columns stay the same. Where they list no mean, they have the background. */
typedef struct {
    double end;
    int64_t mean_end; /* of its means, which follow those of the slice before, by forcing and then by item */
} qpm_slice;

typedef struct {
    int32_t forcing, item; /* the item is the number of a cell or a face in the whole mesh */
    double mean;
} qpm_slice_mean;

/* A stretch of time during which the flows of a formula are taken as linear; see spans.c. */
typedef struct {
    double ends[2];
    double times[2]; /* at which it is evaluated: the ends, or just within them where it may jump */
} qpm_sampled_span;

/* A cell's substep of diffusion lasts 2^own rounds, and its fluxes stay the same for 2^near; see paces.h. */
typedef struct {
    uint8_t own, near;
} qpm_pace;

/* All of a binding that goes by the cells and the faces of one mesh. It is made from the facts below and the case's
 * groups and points. */
typedef struct {
    int32_t *condition;     /* [boundary face]; -1 for an empty face, and for one that the file pairs */
    int32_t *facets;        /* as qpm_mesh_contents.boundary_facet, if a boundary value moves */
    int32_t *face_id;       /* [face]: its number in the whole mesh; only in a part that needs it */
    int32_t *outer_cell_of; /* [boundary face]: -1 unless it is an outflow; NULL without outer cells */
    double *layering;       /* [cell]: k of hydrostatic.h, where the gas has weight; or NULL */
    qpm_pace *paces;        /* [cell][tracer]; NULL if all cells diffuse at one pace */
    int32_t pace_columns;
    qpm_location_table cells, boundary, flows;  /* what expressions read as QPM_INPUT_TABLE */
    qpm_location_table arrays, boundary_arrays; /* the columns of the file's arrays that the case reads */

    /* A part has all of these. */
    int32_t *probe_cells; /* [probe]: its cell in the whole mesh, or -1 if it lies outside */
    qpm_deposit *deposits;
    qpm_slice *slices;
    qpm_slice_mean *slice_means;
    qpm_outer_cell *outer_cells;
    qpm_outer_side *outer_sides;
    int32_t outer_count, outer_side_count;
    int32_t deposit_count, slice_count, whole_face_count;
    int64_t slice_mean_count;
} qpm_mesh_tables;

/* The facts of a case on a mesh. Only its tables have or grow with the numbers of cells and faces. */
typedef struct { /* NOLINT(clang-analyzer-optin.performance.Padding): there is one, grouped by topic */
    qpm_arena arena;
    qpm_mesh_tables tables;
    uint64_t fingerprint; /* of the mesh, and of the arrays that the case reads */

    /* The case's expressions, in users' variables, with some parts replaced by columns of the tables. */
    qpm_node *nodes;
    int32_t node_count;
    qpm_expr face_flow, source[QPM_MAX_FIELDS];
    qpm_location_kind flow_locations;
    qpm_boundary *boundaries; /* [condition] */
    int32_t condition_count, probe_count;

    double start, duration; /* of the run */
    qpm_forcing *forcings;
    int32_t forcing_count;
    double traced_from, traced_to; /* the time that the slices and the kinks cover */

    /* See qpm_step_rule. */
    qpm_kink *kinks;
    int32_t kink_count;
    double kinks_end, longest_step, cfl, safe_cfl;
    double most_cfl; /* from which the flows have lowered the default, see cfl.h; 0 if they have no say */

    qpm_physics physics; /* these two are the case's, unless a slow gas takes low-mach */
    qpm_stepper stepper;
    qpm_fronts fronts; /* the case's, unless diffusion on simplices takes vertex bounds */
    qpm_tracer_facts tracer[QPM_MAX_FIELDS];
    double speed;            /* typical, of the waves; 0 if there is none */
    uint64_t fractions;      /* bit k is set if tracer k is one; see cells/fractions.h */
    double sum_of_fractions; /* in all their data; NaN if that varies */
    bool has_reactions, has_diffusion;
    bool has_laws;                           /* some boundary's kind does not tell the law of each tracer there */
    bool is_skewed;                          /* diffusion needs more than the two-point flux */
    double diffusion_step;                   /* the longest step for which diffusion may be split from the rest */
    qpm_label stiffest_cell;                 /* which sets the substeps of diffusion */
    int32_t stiffest_tracer, sorted_paces;   /* the lists go by its paces up to this one; see paces.h */
    double *flow_times;                      /* of stored flows that vary; see stored_flows.h */
    int32_t flow_time_count, first_repeated; /* with a period, the times before the second come only once */
    double flow_period, flows_end;           /* the run cannot go beyond the second */
    bool is_as_released;                     /* see qpm_stored_request */
    bool balances_flows;                     /* those that come later are balanced on the whole mesh */
    bool keeps_flows;                        /* they stay as they are. With neither, see solver/flows.c */
    qpm_sampled_span *spans; /* of a formula whose flows are balanced during the run; see solver/sampled_flows.c */
    int32_t span_count;
    double sampling_span; /* the length of any after those; 0 without such a formula */
    bool needs_face_ids;
    bool has_weight;          /* a gas with a loaded wall, which is reconstructed about its profile at rest */
    bool has_unknown_outside; /* a gas has an outflow face that is not in open air */
    bool may_extrapolate;     /* it has outer cells only in case it starts steady; see outer_gas.h */
    bool takes_rounds;        /* see qpm_takes_rounds */
    bool is_closed;           /* nothing enters or leaves, and no source acts on the first variable */
} qpm_binding;

/* What the first process keeps to read and balance later flows. */
typedef struct qpm_flow_store {
    qpm_arena arena;
    const qpm_mesh *mesh; /* the whole one */
    qpm_mesh *kept_mesh;  /* the same, once the domain has become a part; or NULL */
    qpm_binding walls;    /* has only the conditions of its faces */
    qpm_foam_case *files; /* or NULL */
    const char *name;
    double *last_read; /* [face]: the balanced flows of the later of the two times in use */
    double last_time;
    double *of_velocity;               /* [face]: the flows of the first time, if that has only U; or NULL */
    uint64_t *hashes;                  /* [flow time]: of the flows up to it */
    struct qpm_projection *projection; /* for the spans of a formula, from their first balance on; or NULL */
} qpm_flow_store;

/* A mesh or a part of one, with its periodic sides joined, and its binding. A zeroed one is empty. */
typedef struct qpm_domain {
    qpm_mesh *mesh;
    qpm_binding binding;
    qpm_flow_store *store;    /* on the first process, if flows are balanced during the run; or NULL */
    struct qpm_domain *whole; /* of which it is a part, on the first process, if the run takes rounds; or NULL */
} qpm_domain;

void qpm_domain_free(qpm_domain *domain);
/* Makes a whole domain into a part of itself, which it takes over. */
void qpm_domain_shrink(qpm_domain *domain, qpm_domain part);

/* All its arrays. As with qpm_mesh_buffers, their sizes follow from its counts. */
enum { QPM_DOMAIN_BUFFERS = QPM_MESH_BUFFERS + 23 };
void qpm_domain_buffers(qpm_domain *domain, qpm_buffer buffers[QPM_DOMAIN_BUFFERS]);

/* These return false if there is no memory; `out` is to be freed either way. The first makes zeroed arrays wherever the
 * model has a pointer. */
bool qpm_domain_like(const qpm_domain *model, qpm_domain *out);
bool qpm_domain_cut(const qpm_binding *whole, qpm_cutter *cutter, int part, qpm_domain *out);

static inline const qpm_boundary *qpm_boundary_at(const qpm_binding *binding, int32_t face)
{
    static const qpm_boundary paired = {.kind = QPM_PERIODIC};
    return binding->tables.condition[face] < 0 ? &paired : &binding->boundaries[binding->tables.condition[face]];
}

static inline qpm_pace qpm_pace_at(const qpm_binding *binding, int32_t cell, int tracer)
{
    const qpm_mesh_tables *tables = &binding->tables;
    return tables->paces ? tables->paces[(int64_t)cell * tables->pace_columns + tracer] : (qpm_pace){0, 0};
}

/* A face's number in the whole mesh. */
static inline int32_t qpm_face_id(const qpm_binding *binding, int32_t face)
{
    return binding->tables.face_id ? binding->tables.face_id[face] : face;
}

static inline bool qpm_is_sealed(const qpm_mesh *mesh, const qpm_binding *binding, int32_t face)
{
    return face < qpm_facts(mesh)->boundary_face_count && qpm_boundary_at(binding, face)->is_sealed;
}

/* Lists the sides of the boundary faces that have the given condition. Returns their number. */
int32_t qpm_boundary_sides(const qpm_mesh *mesh, const qpm_binding *binding, int condition, int32_t *sides);

#endif
