#include "problem/step_rule.h"

/* A given velocity is known exactly, and the bounds rest on the cfl, so it gets little slack. A nonlinear wave speeds
 * up within its first step, as a shock forms. Hancock's stepper runs close to its limit. */
static double slack_of(const qpm_problem *problem, qpm_stepper stepper, bool is_linear)
{
    if (stepper == QPM_HEUN) return is_linear ? 1.1 : problem->equation->is_gas ? 2 : 1.25;
    return is_linear ? qpm_fmax(qpm_fmin(1.1, 1 / problem->binding->cfl), 1 + 1e-12) : 1.2;
}

void qpm_set_step_rule(qpm_problem *problem, const qpm_case *description)
{
    const qpm_binding *binding = problem->binding;
    const bool velocity_varies = qpm_depends(&problem->graph, binding->face_flow, QPM_ON_TIME);
    const bool is_linear = problem->equation->velocity[0] && problem->equation->degree == 1;
    const double max_dt = description->max_dt > 0 ? description->max_dt : HUGE_VAL;
    problem->rate_varies = velocity_varies || !is_linear;
    problem->rule =
        (qpm_step_rule){.cfl = binding->cfl,
                        .fixed_dt = qpm_fmin(description->dt, max_dt),
                        .max_dt = qpm_fmin(max_dt, binding->diffusion_step),
                        .slack = slack_of(problem, (qpm_stepper)(problem->stepper - qpm_steppers), is_linear),
                        .safe_cfl = binding->safe_cfl,
                        .horizon = description->end > 0 ? description->end : 1,
                        .longest_step = binding->longest_step,
                        .kinks = binding->kinks,
                        .kinks_end = binding->kinks_end,
                        .kink_count = binding->kink_count,
                        .driven = velocity_varies,
                        .is_steady = description->is_steady,
                        .is_local = description->is_steady && !binding->is_closed};
    for (int k = 0; k < problem->tracers; k++)
        problem->rule.diffusion_rate = qpm_fmax(binding->tracer[k].diffusion_rate, problem->rule.diffusion_rate);
}
