#include "problem/step_rule.h"

/* A given velocity is known exactly, and the bounds rest on the cfl, so it gets little slack. A nonlinear wave speeds
 * up within its first step, as a shock forms. Hancock's stepper runs close to its limit. */
static double slack_of(const qpm_problem *problem, qpm_stepper stepper, bool is_linear)
{
    const double most = 0.99999 * problem->binding->safe_cfl; /* no round number, with which rounding could tie */
    if (is_linear) return qpm_fmax(qpm_fmin(1.1, most / problem->binding->cfl), 1 + 1e-12);
    return stepper != QPM_HEUN ? 1.2 : problem->equation->is_gas ? 2 : 1.25;
}

void qpm_take_kinks(qpm_problem *problem)
{
    const qpm_binding *binding = problem->binding;
    problem->rule.longest_step = binding->longest_step;
    problem->rule.kinks = binding->kinks;
    problem->rule.kinks_end = binding->kinks_end;
    problem->rule.kink_count = binding->kink_count;
}

void qpm_set_step_rule(qpm_problem *problem, const qpm_case *description)
{
    const qpm_binding *binding = problem->binding;
    const bool velocity_varies = qpm_depends(&problem->graph, binding->face_flow, QPM_ON_TIME);
    const bool is_linear = problem->equation->velocity[0] && problem->equation->degree == 1;
    const double max_dt = description->max_dt > 0 ? description->max_dt : HUGE_VAL;
    const double rounding_of_rate = problem->evaluator.host.is_for_single ? 1e-6 : 1e-9;
    problem->rate_varies = velocity_varies || !is_linear;
    problem->rule =
        (qpm_step_rule){.cfl = binding->cfl,
                        .fixed_dt = qpm_fmin(description->dt, max_dt),
                        .max_dt = qpm_fmin(max_dt, binding->diffusion_step),
                        .slack = slack_of(problem, (qpm_stepper)(problem->stepper - qpm_steppers), is_linear),
                        .safe_cfl = binding->safe_cfl * (1 + rounding_of_rate),
                        .horizon = binding->duration > 0 ? binding->duration : 1,
                        .has_equal_steps = description->has_equal_steps && !description->is_steady,
                        .driven = velocity_varies,
                        .even_from = HUGE_VAL,
                        .is_steady = description->is_steady,
                        .is_local = description->is_steady && !binding->is_closed};
    qpm_take_kinks(problem);
    for (int k = 0; k < problem->tracers; k++) {
        problem->rule.diffusion_rate = qpm_fmax(binding->tracer[k].diffusion_rate, problem->rule.diffusion_rate);
        problem->rule.even_from = qpm_fmin(binding->tracer[k].even_from, problem->rule.even_from);
    }
}
