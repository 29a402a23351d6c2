/* A case: a problem and how to solve it, parsed once into plain data. Variables and vectors are as the user names
 * them, in three dimensions and in the mesh file's axes. */
#ifndef QPM_CASE_CASE_H
#define QPM_CASE_CASE_H

#include "base/numeric.h"
#include "case/ini.h"
#include "expression/parser.h"
#include "mesh/source.h"
#include "qpmuscl/kernels/fronts.h"
#include "qpmuscl/kernels/physics.h"
#include "qpmuscl/kernels/stages.h"
#include "qpmuscl/scheme.h"

#define QPM_MAX_FRAMES 1000000
#define QPM_USUAL_CFL 0.45
#define QPM_LONGEST_NAME 48 /* of a tracer */

extern const char *const qpm_method_names[];
extern const char *const qpm_bounds_names[];
enum { QPM_BOUNDS_VERTEX = QPM_BOUNDS_RANGE + 1 }; /* among those names only */
extern const qpm_stepper_table qpm_steppers[QPM_STEPPER_COUNT];
const qpm_equation_table *qpm_equation_of(qpm_equation equation);

/* The names of an equation's variables, as a list that ends with NULL. */
typedef struct {
    const char *words[QPM_MAX_FIELDS + 1];
} qpm_names;

qpm_names qpm_primitive_names(const qpm_equation_table *equation);
qpm_names qpm_conserved_names(const qpm_equation_table *equation);

/* An expression for each variable of the equation. */
typedef struct {
    bool given;
    uint64_t named; /* bit k is set if the section has variable k */
    qpm_expr value[QPM_MAX_FIELDS];
    qpm_place place[QPM_MAX_FIELDS];
} qpm_variables;

typedef struct {
    const char *name; /* "" for every other face */
    const char *type; /* as users call it */
    qpm_boundary_kind kind;
    bool is_slip;                /* a scalar's `slip`: a wall, which up to release 1.2 let the velocity through */
    qpm_expr where;              /* or QPM_NO_EXPR: then the name is a group of the mesh */
    int partner;                 /* of a periodic condition */
    qpm_variables values;        /* as qpm_opening.given */
    uint8_t law[QPM_MAX_FIELDS]; /* [tracer]: a qpm_boundary_law */
    qpm_expr coefficient[QPM_MAX_FIELDS]; /* of a transfer */
    uint64_t as_initial;                  /* bit k is set if what flows in of tracer k has its initial value */
    uint64_t retyped;                     /* bit k is set if tracer k has a type of its own */
    qpm_place place;
} qpm_condition;

typedef struct {
    const char *name;
    qpm_vec3 at;
    int given; /* coordinates */
    qpm_place place;
} qpm_location;

/* A release at a point, of one conserved variable. */
typedef struct {
    qpm_location location;
    int variable;
    double amount; /* at the start */
    qpm_expr rate;
} qpm_point_source;

/* A quantity to show is one of the equation's variables, by its number, or for a gas one of these. */
enum { QPM_SPEED = QPM_MAX_FIELDS, QPM_MACH, QPM_TEMPERATURE, QPM_QUANTITY_COUNT };
const char *qpm_quantity_name(const qpm_equation_table *equation, int quantity); /* NULL if it has none such */

enum { QPM_VTU, QPM_VTKHDF };
enum { QPM_AS_THE_RUN = -1, QPM_IN_DOUBLE, QPM_IN_SINGLE };

/* What [output] asks for beyond frames and rows. */
typedef struct {
    double window[4]; /* the picture's limits along its two axes; all 0 unless they are given */
    double reference_area;
    unsigned in_frames; /* bit k is set for the quantity QPM_SPEED + k */
    int picture;        /* a quantity */
    int lift_axis;      /* in 3D; -1 unless it is given */
    bool boundary_values;
    bool shows_exact, shows_error; /* in the frames */
    int format;                    /* of the frames */
    int precision;                 /* of their fields */
} qpm_results_wanted;

static inline bool qpm_has_single_frames(const qpm_results_wanted *wanted, bool is_single_run)
{
    return wanted->precision == QPM_AS_THE_RUN ? is_single_run : wanted->precision == QPM_IN_SINGLE;
}

/* Which of the times that a mesh's files hold is meant. */
typedef struct {
    qpm_time_choice which;
    double time;
    bool is_as_released; /* see qpm_stored_request */
    qpm_place place;
} qpm_stored_time;

/* Whether a velocity's flows are made to balance in each cell: the key divergence-free. */
typedef enum { QPM_BALANCE_IF_MEANT, QPM_BALANCE_ALWAYS, QPM_BALANCE_NEVER } qpm_balance;

enum { QPM_MAX_SPELLINGS = 14 };

/* Checkpoints store `meaning`, so a new key may only count in it where it is given. */
typedef struct {
    uint64_t meaning; /* of the problem and the reconstruction, however they are spelt */
    uint64_t entries; /* a sum over the text of their keys, by which the earliest checkpoints went */
    uint64_t spellings[QPM_MAX_SPELLINGS]; /* what leaving out a default, or spelling one out, would add to that */
    int spelling_count;
    const uint64_t *nodes;    /* [node of the graph] */
    unsigned open_keys;       /* those that the case leaves to defaults that have changed */
    double steepen, jump;     /* the values of those keys, which are gone */
    const char *earlier_mesh; /* of the built-in case that had them up to release 1.2; NULL for any other */
} qpm_fingerprint;

struct qpm_case {
    qpm_arena arena;
    qpm_graph graph;
    const char *name;   /* of the files that a run writes */
    const char *origin; /* for messages */
    qpm_fingerprint fingerprint;

    const char *mesh; /* or NULL */
    qpm_box box;
    double scale;
    qpm_expr omit; /* or QPM_NO_EXPR */
    qpm_expr refine;
    const char *open_groups; /* their names, between commas; or NULL */
    qpm_place open_place;
    qpm_array_use arrays[QPM_MAX_ARRAYS];
    int array_count;

    qpm_expr velocity[3];
    qpm_expr face_flow; /* of the given velocity through a face; see QPM_INPUT_SECOND */
    qpm_physics physics;
    qpm_equation_table equation; /* with the names of the case's tracers as its variables */
    int tracers;                 /* 1 for any other equation */
    bool names_tracers;
    uint64_t immobile;  /* bit k is set if tracer k stays in place */
    uint64_t fractions; /* likewise for those that the case names as such */
    qpm_place fractions_place;
    qpm_expr diffusivity[QPM_MAX_FIELDS]; /* [tracer] */
    qpm_place diffusivity_place[QPM_MAX_FIELDS];
    qpm_stored_time stored_time;
    const char *face_flows; /* the name of the stored flows that take the place of a velocity; or NULL */
    double flow_period;     /* after which those repeat; or 0 */
    qpm_place velocity_place;
    qpm_variables initial, exact, source; /* the source's state inputs are the primitive variables */
    qpm_point_source *points;
    qpm_condition *conditions;
    int point_count, condition_count;
    bool has_stream_function;
    qpm_balance balance;

    bool cfl_given;
    bool may_take_low_mach; /* and Heun's stepper with it, if the gas turns out to be slow; see qpm_binding */
    bool may_take_vertices; /* for its bounds, if the mesh turns out to suit them */
    qpm_stepper stepper;
    qpm_scheme scheme; /* with vertex bounds, its own are `range`, which serve for a look at the solution */
    qpm_fronts fronts;
    double cfl, dt, max_dt; /* the last two are 0 unless they are given */
    bool has_equal_steps;   /* up to each stop; or else only the last one is shortened */

    double start;     /* 0 unless it is given. A run goes by its binding's, which may be the first stored time */
    double end;       /* of a steady run: the most steps */
    double tolerance; /* of a steady run */
    bool gives_start, is_steady;
    qpm_notices notices; /* of keys that have no effect */

    int frames;
    int every; /* steps between the rows of probes and totals; 0 for frames only */
    qpm_results_wanted wanted;
    qpm_location *probes;
    int probe_count, study_mesh_count;
    const char **study_meshes;
    const char *study_methods; /* words, or NULL */
};

/* Reads a case from text. `folder` ends with "/" or is empty. */
qpm_status qpm_case_read(qpm_bytes text, const char *origin, const char *folder, const char *const *settings,
                         qpm_case **out, qpm_error *error);

/* What enters a scalar's outflow unless its section says. */
qpm_expr qpm_backflow_value(qpm_graph *graph, qpm_expr initial, double start);

/* Steady tracers are solved for in rounds, and take no steps in time. */
static inline bool qpm_takes_rounds(const qpm_case *description)
{
    return description->is_steady && description->equation.is_transport;
}

bool qpm_has_diffusion(const qpm_case *description);

/* The first condition that gives a tracer a flux or a transfer, or NULL. */
const qpm_condition *qpm_find_wall_law(const qpm_case *description);

/* If the fingerprints of a release up to 1.2 are of this case, with any step and any defaults spelt out, the notice to
 * give. Otherwise NULL. `meaning` may be NULL. */
const char *qpm_changed_defaults(const qpm_case *description, uint64_t text, const uint64_t *meaning);

static inline const char *qpm_bounds_name_of(qpm_scheme scheme, qpm_fronts fronts)
{
    return qpm_bounds_names[fronts.sharpness ? QPM_BOUNDS_VERTEX : (int)scheme.bounds];
}

#endif
