#include "base/text.h"
#include "cpu/cpu.h"

static bool always(void) { return true; }

#if defined(QPM_HAVE_AVX2) || defined(QPM_HAVE_AVX512) || defined(QPM_NATIVE_X86)
static bool has_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
#endif

#if defined(QPM_HAVE_AVX512) || defined(QPM_NATIVE_X86)
static bool has_avx512(void)
{
    return has_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl");
}
#endif

#define INSTRUCTION_SET(name, test)                                                                                    \
    {                                                                                                                  \
#name, test, qpm_evaluate_##name, qpm_react_##name, qpm_triad_##name,                                          \
        {                                                                                                              \
            &qpm_vector_kernels_##name##_double, &qpm_vector_kernels_##name##_single                                   \
        }                                                                                                              \
    }

const qpm_instruction_set qpm_instruction_sets[] = {
#ifdef QPM_HAVE_AVX512
    INSTRUCTION_SET(avx512, has_avx512),
#endif
#ifdef QPM_HAVE_AVX2
    INSTRUCTION_SET(avx2, has_avx2),
#endif
    INSTRUCTION_SET(portable, always),
    {0},
};

const qpm_instruction_set *qpm_best_instruction_set(void)
{
    const qpm_instruction_set *set = qpm_instruction_sets;
    while (set[1].name && !set->is_supported()) set++;
    return set;
}

const char *qpm_missed_instruction_set(void)
{
#ifdef QPM_NATIVE_X86
    const char *own = has_avx512() ? "avx512" : has_avx2() ? "avx2" : "portable";
    if (strcmp(own, qpm_instruction_sets[0].name) != 0) return own;
#endif
    return NULL;
}

qpm_status qpm_choose_instruction_set(const char *name, const qpm_instruction_set **out, qpm_error *error)
{
    const char *names[sizeof qpm_instruction_sets / sizeof *qpm_instruction_sets + 1] = {"auto"};
    for (int k = 0; qpm_instruction_sets[k].name; k++) names[k + 1] = qpm_instruction_sets[k].name;
    int choice = 0;
    QPM_TRY(qpm_choose(names, name, "instruction set", &choice, error));
    *out = choice ? &qpm_instruction_sets[choice - 1] : qpm_best_instruction_set();
    if ((*out)->is_supported()) return QPM_OK;
    return qpm_refuse(error, "this processor has no %s; its best is %s", name, qpm_best_instruction_set()->name);
}
