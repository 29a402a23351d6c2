/* qpmuscl: second-order finite volumes with constrained reconstruction, on CPUs and NVIDIA GPUs.
 *
 * Rules for every function:
 * - It never exits or prints, ignores the locale, and leaves the floating-point mode as it found it.
 * - `error` may be NULL. On failure it receives a message, and any `*out` is NULL.
 * - Different objects may be used from different threads at once. A const object may be shared.
 * - Nothing is borrowed: arrays, strings, meshes and cases may be freed as soon as the call returns.
 * - Cells are numbered from 0 in the order of the mesh file. Points and vectors have three components, in the
 *   file's own axes, whatever the dimension of the mesh.
 * - The member `size` of a struct is not read. Compile a program again for each release; its structs may differ.
 * - Text that the library gives lasts as long as the object that it is about.
 *
 * Frames, probes, checkpoints, VTK input and MPI are in a second library; see qpmuscl/run.h. */
#ifndef QPMUSCL_H
#define QPMUSCL_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__)
#define QPM_API __attribute__((visibility("default")))
#else
#define QPM_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    QPM_OK = 0,
    QPM_ERR_INPUT = 1,    /* a bad argument, case or mesh */
    QPM_ERR_MEMORY = 2,   /* too little memory on the host or the GPU */
    QPM_ERR_DEVICE = 3,   /* no GPU, or a CUDA call failed */
    QPM_ERR_SOLUTION = 4, /* the solution broke down */
    QPM_ERR_SYSTEM = 5    /* a file could not be written, or a program could not be run */
} qpm_status;

typedef struct {
    char message[1024]; /* UTF-8: the cause, the place and, where there is one, the remedy */
} qpm_error;

/* The library's version, as "MAJOR.MINOR.PATCH". */
QPM_API const char *qpm_version(void);

/* ---- Meshes ---- */

typedef struct qpm_mesh qpm_mesh;

/* The numbers and the order of the corners are VTK's. Either orientation is accepted. */
typedef enum {
    QPM_SEGMENT = 3,
    QPM_TRIANGLE = 5,
    QPM_POLYGON = 7,
    QPM_QUADRILATERAL = 9,
    QPM_TETRAHEDRON = 10,
    QPM_HEXAHEDRON = 12,
    QPM_PRISM = 13,
    QPM_PYRAMID = 14,
    QPM_POLYHEDRON = 42 /* its nodes are: the number of faces, then for each face its size and its corners */
} qpm_shape;

/* Reads a Gmsh or SU2 file or an OpenFOAM case, or generates "checkerboard:N", "triangles:L", "cartesian:NX[xNY[xNZ]]"
 * or "tube:SIZE". */
QPM_API qpm_status qpm_mesh_open(const char *source, qpm_mesh **out, qpm_error *error);

/* Makes a mesh of cells that are star-shaped about their centroids, and need not conform. `points` has 3 * point_count
 * coordinates. Cell c has the qpm_shape shapes[c] and the nodes nodes[offsets[c]] to nodes[offsets[c + 1] - 1]. All
 * cells have one dimension. */
QPM_API qpm_status qpm_mesh_create(int64_t point_count, const double *points, int64_t cell_count, const uint8_t *shapes,
                                   const int64_t *offsets, const int64_t *nodes, qpm_mesh **out, qpm_error *error);

/* Sides of cells, by their corners: side k has the nodes nodes[offsets[k]] to nodes[offsets[k + 1] - 1]. */
typedef struct {
    const char *name;
    int64_t side_count;
    const int64_t *offsets, *nodes;
} qpm_side_group;

/* The same, with groups for a case's [boundary NAME]. One that lies between cells can become a thin wall. */
QPM_API qpm_status qpm_mesh_create_with_groups(int64_t point_count, const double *points, int64_t cell_count,
                                               const uint8_t *shapes, const int64_t *offsets, const int64_t *nodes,
                                               int32_t group_count, const qpm_side_group *groups, qpm_mesh **out,
                                               qpm_error *error);

/* Accepts NULL, as do the other destroy functions. */
QPM_API void qpm_mesh_destroy(qpm_mesh *mesh);

QPM_API int qpm_mesh_dimension(const qpm_mesh *mesh);
QPM_API int64_t qpm_mesh_cell_count(const qpm_mesh *mesh);

/* A face is the contact of two cells, or of a cell and the boundary. The boundary faces come first. */
QPM_API int64_t qpm_mesh_face_count(const qpm_mesh *mesh);
QPM_API int64_t qpm_mesh_boundary_face_count(const qpm_mesh *mesh);

/* The volume and the centroid of a cell. Either may be NULL. */
QPM_API qpm_status qpm_mesh_cell(const qpm_mesh *mesh, int64_t cell, double *volume, double centroid[3],
                                 qpm_error *error);

/* The cells of a face (cells[1] is -1 on the boundary), its centroid, and its normal, which points out of cells[0]
 * and is as long as the face is large. Any of the three may be NULL. */
QPM_API qpm_status qpm_mesh_face(const qpm_mesh *mesh, int64_t face, int64_t cells[2], double centroid[3],
                                 double normal[3], qpm_error *error);

typedef struct {
    size_t size;
    int64_t point_count, node_count; /* as in qpm_mesh_get_nodes */
    int64_t contact_count;           /* faces that are not a whole side of both their cells */
    double volume;
    int32_t group_count, array_count;
    int32_t declares_periodic; /* the file pairs some of its sides */
    const char *notices;       /* from reading it, each ending with a newline */
} qpm_mesh_info;

QPM_API qpm_status qpm_mesh_describe(const qpm_mesh *mesh, qpm_mesh_info *info, qpm_error *error);

/* The same as qpm_mesh_cell and qpm_mesh_face for all at once, and the arrays of qpm_mesh_create. Any may be NULL. */
QPM_API void qpm_mesh_get_cells(const qpm_mesh *mesh, double *volumes, double *centroids);
QPM_API void qpm_mesh_get_faces(const qpm_mesh *mesh, int64_t *cells, double *centroids, double *normals);
QPM_API void qpm_mesh_get_nodes(const qpm_mesh *mesh, double *points, uint8_t *shapes, int64_t *offsets,
                                int64_t *nodes);

/* An array has `components` values for each cell, for a case's array("NAME"). The name must be new. */
QPM_API qpm_status qpm_mesh_add_array(qpm_mesh *mesh, const char *name, int32_t components, const double *values,
                                      qpm_error *error);

/* These return the name, or NULL past the last. Any of the results may be NULL. */
QPM_API const char *qpm_mesh_get_group(const qpm_mesh *mesh, int32_t group, int64_t *face_count, int64_t *faces);
QPM_API const char *qpm_mesh_get_array(const qpm_mesh *mesh, int32_t array, int32_t *components, double *values);

/* ---- Where and how to compute ---- */

typedef enum {
    QPM_NOTICE = 0,  /* worth knowing */
    QPM_WARNING = 1, /* the answer may be wrong, or come far later than it need */
    QPM_PROGRESS = 2 /* what is being done */
} qpm_severity;

/* Gets one line of UTF-8 with the cause and the remedy, on the thread that called the library. It must not use the
 * object that the message is about. */
typedef void qpm_message_handler(void *context, qpm_severity severity, const char *message);

/* Start from QPM_OPTIONS_INIT, or pass NULL for all defaults. */
typedef struct {
    size_t size;
    const char *backend;   /* "auto" (default: the GPU if there is one), "cuda", "cpu" or "reference" */
    const char *precision; /* "double" (default) or "single"; arrays in this API are double either way */
    const char *simd;      /* "auto" (default), "avx512", "avx2" or "portable" */
    int32_t threads;       /* of the CPU; 0 takes OpenMP's default */
    int32_t device;        /* the number of the GPU; a call that uses it makes it the thread's current device */
    qpm_message_handler *on_message; /* without one, warnings and notices are dropped */
    void *message_context;           /* for the handler, as long as the object that is made with these options lives */
} qpm_options;

#define QPM_OPTIONS_INIT                                                                                               \
    {                                                                                                                  \
        sizeof(qpm_options), NULL, NULL, NULL, 0, 0, NULL, NULL                                                        \
    }

typedef struct {
    size_t size;
    const char *backend, *precision; /* what the options come to */
    int32_t threads;
    const char *simd[8];   /* the vector instructions that can be used here, from the best; NULL after the last */
    char description[512]; /* of the back end's hardware, in words */
} qpm_hardware;

typedef struct {
    size_t size;
    char name[256];
    int32_t major, minor;       /* its compute capability */
    int64_t memory;             /* in bytes */
    int32_t single_over_double; /* how many times faster its arithmetic is in single precision */
    char obstacle[256];         /* why it cannot be used, and what to do; or empty */
} qpm_gpu;

QPM_API qpm_status qpm_describe_hardware(const qpm_options *options, qpm_hardware *hardware, qpm_error *error);

/* Fails, and says why, if there is no GPU of that number. It becomes the thread's current device. */
QPM_API qpm_status qpm_describe_gpu(int32_t device, qpm_gpu *gpu, qpm_error *error);

/* The bytes per second of a = b + s c on arrays of `bytes` in all; NaN for the reference back end. */
QPM_API qpm_status qpm_measure_bandwidth(const qpm_options *options, int64_t bytes, double *rate, qpm_error *error);

/* ---- Cases and solvers ---- */

typedef struct qpm_case qpm_case;
typedef struct qpm_solver qpm_solver;

/* Reads a case file or a built-in case. `settings` is NULL, or a list of "SECTION.KEY=VALUE" that ends with NULL. */
QPM_API qpm_status qpm_case_open(const char *name, const char *const *settings, qpm_case **out, qpm_error *error);

/* The same, from the text of a case file. Its paths are relative to the working directory. */
QPM_API qpm_status qpm_case_parse(const char *text, const char *const *settings, qpm_case **out, qpm_error *error);

QPM_API void qpm_case_destroy(qpm_case *description);
QPM_API double qpm_case_end_time(const qpm_case *description);

/* The name of a built-in case, or NULL past the last. `text` may be NULL. */
QPM_API const char *qpm_builtin_case(int32_t number, const char **text);

typedef struct {
    size_t size;
    const char *name, *mesh; /* the second is NULL if the case names none */
    const char *method, *bounds;
    int32_t frames, has_exact_solution;
    const char *const *study_meshes; /* ends with NULL */
    const char *study_methods;       /* words, or NULL */
    const char *stepper;
    int32_t is_steady; /* then its time counts steps, and its end time is the most of them */
    const char *weights;
    int32_t has_fronts, has_levels;
    double levels[2];
    double cfl, dt, max_dt; /* each is 0 unless the case gives it */
} qpm_case_info;

QPM_API qpm_status qpm_case_describe(const qpm_case *description, qpm_case_info *info, qpm_error *error);

/* Opens the case's own mesh or, unless that is NULL, makes `mesh` into what the case asks for: scaled, refined, and
 * with its thin walls closed. If `mesh` needs none of that, `*out` is NULL. */
QPM_API qpm_status qpm_case_mesh(const qpm_case *description, const qpm_mesh *mesh, qpm_mesh **out, qpm_error *error);

/* What a run would need, from its first step and without the memory of a solver. Without a `mesh`, a large generated or
 * refined one is not made, but judged by a coarser one. The back end "cuda" needs no GPU for this. */
typedef struct {
    size_t size;
    double memory, device_memory, disk; /* in bytes */
    double dt, steps;
    double cells, dimension; /* of the mesh */
    double seconds;          /* for the steps, roughly; NaN unless qpm_run_estimate could try some */
    double memory_limit;     /* the most bytes that this process could have */
    double lattice_share;    /* see qpm_solver_info */
} qpm_estimate;

QPM_API qpm_status qpm_case_estimate(const qpm_case *description, const qpm_mesh *mesh, const qpm_options *options,
                                     qpm_estimate *estimate, qpm_error *error);

/* Sets up a case at its start. With a NULL `mesh`, it opens the one that the case names. If the case has a scale or
 * refines, any other must come from qpm_case_mesh or qpm_mesh_read. */
QPM_API qpm_status qpm_solver_create(const qpm_case *description, const qpm_mesh *mesh, const qpm_options *options,
                                     qpm_solver **out, qpm_error *error);
QPM_API void qpm_solver_destroy(qpm_solver *solver);

/* Steps until the time is exactly `time`, or `max_steps` more steps are done; a negative `max_steps` sets no limit.
 * After QPM_ERR_SOLUTION the solver holds the last good step. Steady tracers stop sooner, once they have settled; a
 * further call counts one step, and changes nothing. */
QPM_API qpm_status qpm_solver_advance(qpm_solver *solver, double time, int64_t max_steps, qpm_error *error);

/* To cut a long advance into rounds of about a tenth of a second, which changes no bit: the steps for the next round,
 * if those of the last took so long. Start with one. */
QPM_API int64_t qpm_steps_in_a_round(int64_t last_steps, double last_seconds);

QPM_API double qpm_solver_time(const qpm_solver *solver);
QPM_API int64_t qpm_solver_steps(const qpm_solver *solver);
QPM_API int64_t qpm_solver_cell_count(const qpm_solver *solver);

/* "cuda", "cpu" or "reference": what "auto" took. */
QPM_API const char *qpm_solver_backend(const qpm_solver *solver);

/* Copy one value for each cell. `name` is "u" or a tracer's, or for Euler "density", "velocity-x", "velocity-y",
 * "velocity-z" or "pressure". With a NULL `name`, copy all fields, as [cell][field]. Values that are not finite or not
 * physical are refused, and the solver stays as it was. */
QPM_API qpm_status qpm_solver_get_field(qpm_solver *solver, const char *name, double *values, qpm_error *error);
QPM_API qpm_status qpm_solver_set_field(qpm_solver *solver, const char *name, const double *values, qpm_error *error);

typedef struct {
    size_t size;
    int64_t cell_count; /* of the whole mesh, also where this process has a part of it */
    int32_t dimension, threads;
    const char *precision, *hardware;
    int64_t repairs, repeated_steps;
    int32_t field_count, boundary_count;
    const char *const *field_names, *const *total_names; /* [field]: "density" and "mass", for example */
    const char *vector_name;           /* with which the names of a vector's components start, or NULL */
    const char *const *boundary_names; /* [boundary]: of the case's sections; "" for that without one */
    double skipped_share; /* of the cell-steps since the solver was made, as vertex bounds found their blocks flat */
    const char *const *probe_names;
    int64_t probe_count;
    const char *bounds, *stepper, *flux; /* that were taken; the first two can depend on the mesh and the data */
    int64_t has_low_mach;
    double cfl;                   /* 0 with a fixed dt, and for steady tracers */
    double start_time;            /* the case's, or the first stored time */
    double lattice_share;         /* of the cells, those that need no lists */
    const char *lattice_obstacle; /* what keeps a regular mesh on the lists, or NULL */
    int32_t takes_rounds;         /* it has steady tracers, whose steps are the rounds of an iteration */
    int32_t has_settled;          /* and it has solved for them since fields or flows were last set */
} qpm_solver_info;

QPM_API qpm_status qpm_solver_describe(const qpm_solver *solver, qpm_solver_info *info, qpm_error *error);

/* Replaces the velocity of advection from now on. `flows` has the volume that passes each face of the whole mesh in a
 * unit of time, along its normal; see qpm_mesh_face. Walls stay closed, and a periodic pair takes the flow of one of
 * its faces. If the case has divergence-free or face-flows, the flows are made to balance. A checkpoint does not hold
 * them. */
QPM_API qpm_status qpm_solver_set_face_flows(qpm_solver *solver, int64_t face_count, const double *flows,
                                             qpm_error *error);

/* For each field: the integral of its conserved form, and its extremes. Any of the three may be NULL. */
QPM_API qpm_status qpm_solver_totals(qpm_solver *solver, double *totals, double *minima, double *maxima,
                                     qpm_error *error);

/* The L1 errors of the reconstruction and of the cell means. Both are NaN if the case has no exact solution at this
 * time. */
QPM_API qpm_status qpm_solver_errors(qpm_solver *solver, double *of_reconstruction, double *of_means, qpm_error *error);

/* For each boundary: its area, the present outward flows [boundary][field] of the totals, and the force
 * [boundary][3] of a gas's pressure on it, which is NaN for other equations. Any of the three may be NULL. */
QPM_API qpm_status qpm_solver_boundary_flows(qpm_solver *solver, double *areas, double *flows, double *forces,
                                             qpm_error *error);

/* For each boundary: the volume that flows out at present, and the flow-weighted means [boundary][field] of tracers in
 * what passes in its main direction. A mean is NaN where nothing flows, and for other equations. Either may be NULL. */
QPM_API qpm_status qpm_solver_boundary_means(qpm_solver *solver, double *volume_flows, double *means, qpm_error *error);

/* The integrals of those flows over all steps so far, [boundary][field]. They are NaN in a steady run, for the momentum
 * of a gas at a wall, and after a restart from a checkpoint that lacks them. */
QPM_API qpm_status qpm_solver_passed(qpm_solver *solver, double *passed, qpm_error *error);

/* For each of the case's probes, as [probe][field]: its present values, and their extremes over all steps so far. They
 * are NaN for a probe outside the mesh. Any of the three may be NULL. */
QPM_API qpm_status qpm_solver_probes(qpm_solver *solver, double *values, double *minima, double *maxima,
                                     qpm_error *error);

/* For each boundary, the lift and drag coefficients of the force on it, less that of the free stream's pressure. They
 * are NaN unless it is a wall in a gas, and a farfield or dirichlet boundary gives a uniform stream. */
QPM_API qpm_status qpm_solver_coefficients(qpm_solver *solver, double *lifts, double *drags, qpm_error *error);

/* To time the reconstruction apart from the rest of a step: does it `count` times, and changes nothing. */
QPM_API qpm_status qpm_solver_repeat_reconstruction(qpm_solver *solver, int32_t count, qpm_error *error);

/* ---- The reconstruction alone ---- */

typedef struct qpm_reconstruction qpm_reconstruction;

/* `scheme` is NULL, or a list that ends with NULL of keys of a case's [scheme] section, such as "method=lp" or
 * "bounds=centroid". The default is qp with range bounds. */
QPM_API qpm_status qpm_reconstruction_create(const qpm_mesh *mesh, const char *const *scheme,
                                             const qpm_options *options, qpm_reconstruction **out, qpm_error *error);
QPM_API void qpm_reconstruction_destroy(qpm_reconstruction *reconstruction);

/* From one finite value for each cell, writes three gradient components for each cell. `boundary_values` has one
 * value for each boundary face; with NULL, each face takes the value of its cell. */
QPM_API qpm_status qpm_reconstruction_apply(qpm_reconstruction *reconstruction, const double *values,
                                            const double *boundary_values, double *gradients, qpm_error *error);

/* The same for arrays on the GPU, with the "cuda" back end. It queues its work on `stream`, a cudaStream_t, and does
 * not wait. Calls on one object share scratch memory, so their work must not overlap. */
QPM_API qpm_status qpm_reconstruction_apply_device(qpm_reconstruction *reconstruction, const double *values,
                                                   const double *boundary_values, double *gradients, void *stream,
                                                   qpm_error *error);

#ifdef __cplusplus
}
#endif
#endif
