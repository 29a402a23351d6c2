/* The CPU engine, and the kernels that it picks from. The build compiles those once for each instruction set and
 * precision, with QPM_VARIANT as the end of their names. */
#ifndef QPM_CPU_CPU_H
#define QPM_CPU_CPU_H

#include "qpmuscl/kernels/engine.h"

typedef struct {
    int32_t first, end;
} qpm_range;

/* Runs a pass over the calling thread's part of its range. Returns the largest rate if it measures that, or else 0. */
typedef double qpm_cpu_kernel(const qpm_arrays *arrays, const qpm_pass *pass, qpm_range range, const qpm_stage *stage,
                              qpm_clock *clock);

/* On whole blocks, with vectors. */
typedef struct {
    int width;
    qpm_cpu_kernel *of_action[QPM_KERNEL_COUNT]; /* NULL for those on items */
} qpm_vector_kernels;

/* On single items; see ghosts.h, slots.h and varying.h. */
typedef struct {
    qpm_cpu_kernel *of_action[QPM_KERNEL_COUNT]; /* NULL for those on blocks */
    void (*flatten)(const qpm_arrays *arrays, void *input, const int32_t *slots, int32_t count);
    void (*pack)(const qpm_arrays *arrays, qpm_halo_values values, void *buffer);
    void (*unpack)(const qpm_arrays *arrays, qpm_halo_values values, const void *buffer);
    void (*import)(const qpm_arrays *arrays, const double *values, const double *boundary_values, qpm_range slots);
    void (*load_source_state)(const qpm_arrays *arrays, void *input, int64_t slot, int count, double *state);
    void (*store_data)(const qpm_arrays *arrays, const qpm_varying_data *varying, qpm_clock *clock, qpm_stage_rule rule,
                       int64_t point, int count, const double *outputs);
    void (*sum_terms)(const qpm_arrays *arrays, const qpm_varying_data *varying, const double *factors, int64_t point,
                      int count);
    void (*react)(const qpm_arrays *arrays, const qpm_varying_data *data, qpm_clock *clock, void *input, double share,
                  qpm_range batches, qpm_scratch scratch, qpm_react_kernel *kernel);
    void (*measure)(const qpm_arrays *arrays, int32_t slots, int current, const double *means, qpm_measures *measures);
} qpm_scalar_kernels;

extern const qpm_scalar_kernels qpm_scalar_kernels_double, qpm_scalar_kernels_single;

/* a = b + 3 c, on arrays that are aligned for vectors. */
typedef void qpm_triad_kernel(double *a, const double *b, const double *c, int64_t count);

typedef struct qpm_instruction_set {
    const char *name;
    bool (*is_supported)(void);
    qpm_evaluate_kernel *evaluate;
    qpm_react_kernel *react;
    qpm_triad_kernel *triad;
    const qpm_vector_kernels *kernels[2]; /* double, single */
} qpm_instruction_set;

/* Those of this build, from the widest down. The list ends with a NULL name. */
extern const qpm_instruction_set qpm_instruction_sets[];

const qpm_instruction_set *qpm_best_instruction_set(void);

/* In a build for one kind of processor: the name of the kernels that would suit this one better, or NULL. */
const char *qpm_missed_instruction_set(void);

qpm_status qpm_choose_instruction_set(const char *name, const qpm_instruction_set **out, qpm_error *error);

extern const qpm_engine qpm_cpu_engine;

/* bandwidth.c */
qpm_status qpm_cpu_bandwidth(const qpm_engine_config *config, size_t bytes, double *rate, qpm_error *error);

#define QPM_JOIN(stem, variant) stem##_##variant
#define QPM_NAME_WITH(stem, variant) QPM_JOIN(stem, variant)
#define QPM_VARIANT_NAME(stem) QPM_NAME_WITH(stem, QPM_VARIANT)

#define QPM_DECLARE_VECTOR_KERNELS(variant)                                                                            \
    qpm_cpu_kernel qpm_find_outflow_##variant, qpm_find_lattice_outflow_##variant;                                     \
    extern const qpm_vector_kernels qpm_vector_kernels_##variant;

#define QPM_DECLARE_INSTRUCTION_SET(name)                                                                              \
    qpm_evaluate_kernel qpm_evaluate_##name;                                                                           \
    qpm_react_kernel qpm_react_##name;                                                                                 \
    qpm_triad_kernel qpm_triad_##name;                                                                                 \
    QPM_DECLARE_VECTOR_KERNELS(name##_double)                                                                          \
    QPM_DECLARE_VECTOR_KERNELS(name##_single)

QPM_DECLARE_INSTRUCTION_SET(avx512)
QPM_DECLARE_INSTRUCTION_SET(avx2)
QPM_DECLARE_INSTRUCTION_SET(portable)
QPM_DECLARE_INSTRUCTION_SET(emulated) /* the AVX-512 code on any machine, for the tests */

#endif
