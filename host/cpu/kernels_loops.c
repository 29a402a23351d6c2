/* Plain loops in double precision, which the compiler vectorises for each instruction set. */
#include <math.h>

/* glibc has vector forms of these, but declares them only under -ffast-math. Batches are always whole, so a value does
 * not depend on its place in one. */
#if defined(QPM_HAVE_LIBMVEC) && !defined(__clang__)
#define VECTOR_FORM __attribute__((simd("notinbranch"), const))
VECTOR_FORM double sin(double);
VECTOR_FORM double cos(double);
VECTOR_FORM double exp(double);
VECTOR_FORM double log(double);
VECTOR_FORM double pow(double, double);
#endif

#include "cpu/cpu.h"

void QPM_VARIANT_NAME(qpm_evaluate)(qpm_program program, double time, const double *inputs, int64_t input_step,
                                    const double *state, double *outputs)
{
    qpm_run_program(program, time, inputs, input_step, state, outputs);
}

void QPM_VARIANT_NAME(qpm_react)(const qpm_reactor *reactor, const qpm_reacting_cells *batch)
{
    qpm_react_cells(reactor, batch);
}

void QPM_VARIANT_NAME(qpm_triad)(double *restrict a, const double *b, const double *c, int64_t count)
{
    for (int64_t i = 0; i < count; i++) a[i] = b[i] + 3 * c[i];
}
