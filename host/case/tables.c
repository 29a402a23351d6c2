/* The names of the equations, their variables and the schemes. */
#include "case/case.h"
#include "qpmuscl/kernels/equations.h"

const char *const qpm_method_names[] = {"none", "lsf", "lp", "qp", NULL};
const char *const qpm_bounds_names[] = {"centroid", "midpoint", "range", "vertex", NULL};

const qpm_equation_table *qpm_equation_of(qpm_equation equation)
{
#define TABLE(ID, prefix) qpm_##prefix##_table,
    static const qpm_equation_table tables[] = { QPM_EQUATIONS(TABLE) };
    return &tables[equation];
}

qpm_names qpm_primitive_names(const qpm_equation_table *equation)
{
    qpm_names names;
    for (int k = 0; k <= QPM_MAX_FIELDS; k++) names.words[k] = equation->variables[k].primitive;
    return names;
}

qpm_names qpm_conserved_names(const qpm_equation_table *equation)
{
    qpm_names names;
    for (int k = 0; k <= QPM_MAX_FIELDS; k++) names.words[k] = equation->variables[k].conserved;
    return names;
}

const qpm_stepper_table qpm_steppers[QPM_STEPPER_COUNT] = {
    [QPM_HEUN] = {"heun",
                  {{.at = 0, .sum = QPM_BEGINS, .has_data = true},
                   {.at = 1, .sum = QPM_FINISHES, .index = 1, .reads_v = true, .measures = true}}},
    [QPM_HANCOCK] = {"hancock",
                     {{.at = 0.5, .sum = QPM_IS_WHOLE, .predicts = true, .measures = true},
                      {.at = 0.5, .sum = QPM_IS_WHOLE, .reads_v = true, .has_data = true, .corrects = true}}},
};
