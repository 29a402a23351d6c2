/* An engine runs a plan: the vector CPU code, or the CUDA module. Each entry sweeps the whole mesh. */
#ifndef QPMUSCL_ENGINE_H
#define QPMUSCL_ENGINE_H

#include "../../qpmuscl.h"
#include "plan.h"

/* For each stage, the cells that get no gradient: numbers of the mesh for a back end, and slots for an engine. */
typedef struct {
    int32_t count[2];
    const int32_t *cells[2];
} qpm_repair;

/* A request for steps. With `refresh`, the primitive fields and the data at the clock's time are computed first;
 * otherwise they are taken to be what the last step left. */
typedef struct {
    int32_t steps;
    bool refresh;
    qpm_repair repair;
    bool only_reconstruct; /* for benchmarks: in place of each step, one reconstruction */
} qpm_batch;

typedef struct {
    double total[QPM_MAX_FIELDS];                    /* of the conserved fields */
    double min[QPM_MAX_FIELDS], max[QPM_MAX_FIELDS]; /* of the primitive fields */
    double distance[QPM_MAX_FIELDS];                 /* sum |E| |primitive - given mean| */
} qpm_measures;

/* A request for gradients, [cell][field][3]. Without `values` they are those of the solution. */
typedef struct {
    const double *values;          /* [cell] */
    const double *boundary_values; /* [face], or NULL for the cells' own values */
    double *gradients;
    int64_t cell_count, boundary_face_count;
    bool on_device; /* then the work is only queued, on `stream` */
    void *stream;
} qpm_gradient_request;

typedef struct {
    int threads, device;
    const void *kernels; /* the CPU's instruction set */
} qpm_engine_config;

typedef struct {
    const char *version;
    bool remote; /* it moves the plan's buffers to its own memory */

    qpm_status (*create)(qpm_plan *plan, const qpm_engine_config *config, void **engine, qpm_error *error);
    void (*destroy)(void *engine);
    qpm_status (*read)(void *engine, void *to, const void *from, size_t bytes, qpm_error *error);
    qpm_status (*write)(void *engine, void *to, const void *from, size_t bytes, qpm_error *error);

    /* Takes steps from a clock on which qpm_clock_begin_step has been called, until it is no longer active. */
    qpm_status (*run)(void *engine, qpm_clock *clock, const qpm_batch *batch, qpm_error *error);

    /* `snapshot` starts to copy state[current] aside. `fetch` waits for that copy, and may be called from another
     * thread while steps go on. */
    qpm_status (*snapshot)(void *engine, int current, qpm_error *error);
    qpm_status (*fetch)(void *engine, void **state, qpm_error *error);

    /* `means` is NULL, or [field][slot] on the host. */
    qpm_status (*measure)(void *engine, const qpm_clock *clock, const double *means, qpm_measures *measures,
                          qpm_error *error);
    qpm_status (*gradients)(void *engine, const qpm_clock *clock, const qpm_gradient_request *request,
                            qpm_error *error);

    /* Fills the plan's boundary_fluxes. */
    qpm_status (*measure_boundary)(void *engine, const qpm_clock *clock, qpm_error *error);

    /* Bytes per second of a triad, a = b + s c, on arrays of `bytes` in all. */
    qpm_status (*bandwidth)(const qpm_engine_config *config, size_t bytes, double *rate, qpm_error *error);

    /* GPUs only. `count` fails, and says why, if there is none. */
    qpm_status (*count)(int *count, qpm_error *error);
    qpm_status (*describe)(int device, qpm_gpu *info, qpm_error *error);
} qpm_engine;

/* The one symbol of the CUDA module, a `const qpm_engine *(void)`. */
#define QPM_CUDA_ENTRY "qpm_cuda_engine"

#endif
