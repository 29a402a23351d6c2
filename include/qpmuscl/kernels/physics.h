/* The list of equations, and what the host needs to know about each. */
#ifndef QPMUSCL_PHYSICS_H
#define QPMUSCL_PHYSICS_H

#include <stdbool.h>

/* X(ID, prefix, ...), with any further arguments passed on. To add an equation, write equations/PREFIX.h, name it here,
 * and include it in equations.h. */
#define QPM_EQUATIONS_WITH(X, ...)                                                                                     \
    X(ADVECTION, advection, __VA_ARGS__) X(BURGERS, burgers, __VA_ARGS__) X(EULER, euler, __VA_ARGS__)

/* X(ID, prefix) */
#define QPM_EQUATIONS(X) QPM_EQUATIONS_WITH(QPM_CALL_WITH_EQUATION, X)
#define QPM_CALL_WITH_EQUATION(ID, prefix, X) X(ID, prefix)

#define QPM_EQUATION_ENUM(ID, prefix) QPM_##ID,
typedef enum { QPM_EQUATIONS(QPM_EQUATION_ENUM) QPM_EQUATION_COUNT } qpm_equation;

/* A run has some *fields*, whose number and names come from its case. They are the unknowns of one equation, or those
 * of several *tracers*, each of which is one copy of a scalar equation. Kernels see one tracer at a time. */
#define QPM_MAX_FIELDS 64
#define QPM_MAX_UNKNOWNS 5 /* that one equation couples */

#define QPM_MAX_PARAMETERS 4
#define QPM_VECTOR 1 /* where the components of a vector start, among variables and among fields */

typedef struct {
    qpm_equation equation;
    int flux;                             /* which of the equation's fluxes */
    unsigned switches;                    /* bit k is set if parameter k is a switch that is on */
    bool is_steady;                       /* only the final state counts, and cells may take steps of their own */
    double parameter[QPM_MAX_PARAMETERS]; /* in the order of the equation's table */
} qpm_physics;

/* What lies beyond a boundary face. The outer state of the first two is known before the reconstruction; that of the
 * others follows from the reconstructed value within. */
typedef enum {
    QPM_DIRICHLET,
    QPM_OUTFLOW,
    QPM_WALL,
    QPM_FARFIELD,
    QPM_PRESSURE_OUTLET,
    QPM_TOTAL_INLET,
    QPM_GHOST_KINDS,
    QPM_PERIODIC = QPM_GHOST_KINDS
} qpm_boundary_kind;

static inline bool qpm_has_given_values(qpm_boundary_kind kind)
{
    return kind != QPM_OUTFLOW && kind != QPM_WALL && kind != QPM_PERIODIC;
}

/* What passes a boundary face of a tracer beside what the flow carries: nothing; what diffuses from the given value on
 * the face; the given flux; or a coefficient times the given value less that on the face. */
typedef enum { QPM_NO_FLUX, QPM_FIXED_VALUE, QPM_FIXED_FLUX, QPM_TRANSFER } qpm_boundary_law;

/* The state at an open boundary face, in double precision. `face` is as in qpm_flux, and the states are primitive. */
typedef struct {
    qpm_boundary_kind kind;
    double face[3];
    double given[QPM_MAX_UNKNOWNS]; /* the case's values */
    double inner[QPM_MAX_UNKNOWNS]; /* at the face */
} qpm_opening;

/* A unit, as amount^a speed^b. The amount is the unit of the first variable. */
typedef struct {
    int amount, speed;
} qpm_dimensions;

/* A quantity as users name it, in three dimensions. The fields that are computed leave out the components of the
 * vector that the mesh has no room for. */
typedef struct {
    const char *primitive, *conserved;
    int axis;            /* 1, 2 or 3 for a component of the vector, see QPM_VECTOR; or 0 */
    qpm_dimensions unit; /* of the primitive form; a conserved component has one more power of the amount */
} qpm_variable;

/* A key of [equation]. */
typedef struct {
    const char *name;
    double fallback, above; /* its default, and what it must exceed */
    bool is_switch;         /* it is true (1) or false (0) */
} qpm_parameter;

/* Each list ends with a NULL name. */
typedef struct {
    const char *name;
    qpm_variable variables[QPM_MAX_FIELDS + 1];
    qpm_parameter parameters[QPM_MAX_PARAMETERS + 1];
    const char *fluxes[4];   /* the choices of `flux` */
    const char *vector;      /* the name of the primitive vector as a whole, or NULL */
    const char *velocity[4]; /* the keys of a given vector, whose flow through a face is the face's datum; or none */
    const char *unphysical;  /* what a state that is not physical has, or NULL if all are */
    unsigned shock_fluxes;   /* bit k is set if flux k wants to know of nearby jumps in the last field */
    bool is_transport;       /* its flux is the given flow times the upwind value, and nothing else */
    bool is_gas;             /* its boundaries may give pressures and temperatures */

    /* The power p with flux(s u) = s^p flux(u), in the variables' units, which lets single precision choose its own.
     * Leave it 0 if there is none, or if the flux has a parameter with a unit. With 1, a scalar equation is linear. */
    int degree;
} qpm_equation_table;

#endif
