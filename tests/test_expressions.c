/* Each function of the expressions against the C library, and the algebra on expressions against their values. */
#include "expression/algebra.h"
#include "expression/interval.h"
#include "expression/signal.h"
#include "support/support.h"

static qpm_graph graph;

static qpm_expr parse(const char *text)
{
    qpm_scope scope = {.graph = &graph};
    qpm_expr expr = QPM_ZERO;
    int count = 0;
    size_t offset = 0;
    if (!graph.count) check(qpm_graph_init(&graph, NULL), "out of memory");
    check_ok(qpm_parse_list(&scope, text, 1, &expr, &count, &offset, &last_error));
    return expr;
}

static int forget_graph(void **state)
{
    (void)state;
    qpm_arena_free(&graph.arena);
    graph = (qpm_graph){0};
    return 0;
}

static qpm_program compile(qpm_expr expr)
{
    qpm_program program = {0};
    check_ok(qpm_compile(&graph, &expr, 1, NULL, &graph.arena, &program, &last_error));
    return program;
}

static double run(qpm_program program, double x, double y, double time)
{
    double inputs[2][QPM_BATCH] = {{x}, {y}};
    double outputs[QPM_BATCH];
    qpm_best_instruction_set()->evaluate(program, time, inputs[0], QPM_BATCH, NULL, outputs);
    return outputs[0];
}

static double sign_of(double a) { return copysign(1, a); }
static double modulo(double a, double b) { return fmod(fmod(a, b) + b, b); }

/* The arguments are drawn from `lo` to `hi`. */
static const struct {
    const char *name;
    double (*of_one)(double);
    double (*of_two)(double, double);
    double lo, hi;
} functions[] = {
    {"abs", fabs, NULL, -3, 3},   {"sign", sign_of, NULL, -3, 3}, {"floor", floor, NULL, -3, 3},
    {"ceil", ceil, NULL, -3, 3},  {"round", round, NULL, -3, 3},  {"sqrt", sqrt, NULL, 0.1, 9},
    {"cbrt", cbrt, NULL, -9, 9},  {"exp", exp, NULL, -3, 3},      {"log", log, NULL, 0.1, 9},
    {"ln", log, NULL, 0.1, 9},    {"log10", log10, NULL, 0.1, 9}, {"sin", sin, NULL, -9, 9},
    {"cos", cos, NULL, -9, 9},    {"tan", tan, NULL, -4, 4},      {"asin", asin, NULL, -1, 1},
    {"acos", acos, NULL, -1, 1},  {"atan", atan, NULL, -9, 9},    {"sinh", sinh, NULL, -3, 3},
    {"cosh", cosh, NULL, -3, 3},  {"tanh", tanh, NULL, -3, 3},    {"erf", erf, NULL, -3, 3},
    {"mod", NULL, modulo, -3, 3}, {"min", NULL, fmin, -3, 3},     {"max", NULL, fmax, -3, 3},
    {"pow", NULL, pow, 0.1, 3},   {"hypot", NULL, hypot, -3, 3},  {"atan2", NULL, atan2, -3, 3},
};

static qpm_expr call_of(int k) { return parse(text_of(functions[k].of_one ? "%s(x)" : "%s(x, y)", functions[k].name)); }

static void each_function_has_its_value(void **state)
{
    (void)state;
    uint64_t seed = 1;
    for (int k = 0; k < COUNT(functions); k++) {
        const qpm_program program = compile(call_of(k));
        for (int trial = 0; trial < 50; trial++) {
            const double a = uniform(&seed, functions[k].lo, functions[k].hi);
            const double b = uniform(&seed, functions[k].lo, functions[k].hi);
            const double expected = functions[k].of_one ? functions[k].of_one(a) : functions[k].of_two(a, b);
            const qpm_expr folded = parse(functions[k].of_one ? text_of("%s(%.17g)", functions[k].name, a)
                                                              : text_of("%s(%.17g, %.17g)", functions[k].name, a, b));
            const double tolerance = 1e-14 * (1 + fabs(expected));
            check(fabs(run(program, a, b, 0) - expected) <= tolerance &&
                      fabs(graph.nodes[folded].number - expected) <= tolerance,
                  "%s at %g, %g", functions[k].name, a, b);
        }
    }
    check_near(run(compile(parse("if(x <= y, 3, 4) + 10*(x < y) + 100*(x >= y) + 1000*(x > y)")), 2, 2, 0), 103, 0);
}

static void check_bounds(qpm_expr expr, double lo, double hi, const char *what, uint64_t *seed)
{
    const qpm_program program = compile(expr);
    for (int trial = 0; trial < 200; trial++) {
        qpm_interval box[2];
        qpm_interval bounds;
        for (int k = 0; k < 2; k++) {
            box[k].lo = uniform(seed, lo, hi);
            box[k].hi = box[k].lo + (hi - box[k].lo) * pow(uniform(seed, 0, 1), 3);
        }
        qpm_bound_program(program, qpm_exactly(0), box, &bounds);
        for (int point = 0; point < 10; point++) {
            const double value =
                run(program, uniform(seed, box[0].lo, box[0].hi), uniform(seed, box[1].lo, box[1].hi), 0);
            check(value >= bounds.lo - 1e-12 && value <= bounds.hi + 1e-12, "%s: %g is not from %g to %g", what, value,
                  bounds.lo, bounds.hi);
        }
        for (int k = 0; k < 2; k++) box[k].hi = box[k].lo + 1e-12;
        qpm_bound_program(program, qpm_exactly(0), box, &bounds);
        check(bounds.hi - bounds.lo < 1e-5, "%s: the bounds do not close in", what);
    }
}

static void bounds_hold_every_value_and_close_in(void **state)
{
    (void)state;
    uint64_t seed = 2;
    for (int k = 0; k < COUNT(functions); k++)
        check_bounds(call_of(k), functions[k].lo, functions[k].hi, functions[k].name, &seed);
    for (const char *const *text =
             LIST("x*y - x/y", "-(x - y)^2", "x^-2 + y^9", "x < y ? x : y + 3", "x >= y || !(y > 1)");
         *text; text++)
        check_bounds(parse(*text), -2, 2, *text, &seed);
}

static void derivatives_match_difference_quotients(void **state)
{
    (void)state;
    uint64_t seed = 3;
    const double h = 1e-6;
    for (int k = 0; k <= COUNT(functions); k++) {
        const bool is_function = k < COUNT(functions);
        const qpm_expr expr = is_function ? call_of(k) : parse("x > y ? -x*y : x/y - y + x");
        const qpm_program program = compile(expr);
        for (int axis = 0; axis < 2; axis++) {
            const qpm_program slope = compile(qpm_derivative(&graph, expr, QPM_INPUT_X + axis));
            for (int trial = 0; trial < 10; trial++) {
                const double x = is_function ? uniform(&seed, functions[k].lo, functions[k].hi) : uniform(&seed, 1, 2);
                const double y = is_function ? uniform(&seed, functions[k].lo, functions[k].hi) : uniform(&seed, 1, 2);
                const double rise =
                    run(program, x + h * !axis, y + h * axis, 0) - run(program, x - h * !axis, y - h * axis, 0);
                check(fabs(run(slope, x, y, 0) - rise / (2 * h)) <= 1e-6 * (1 + fabs(rise / h)),
                      "function %d at %g, %g", k, x, y);
            }
        }
    }
}

static void separated_terms_add_up_to_the_whole(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        bool comes_apart;
    } cases[] = {{"x*sin(t) - y*t/(1 + x) + 3", true},
                 {"-(x + t)*(y - t)", true},
                 {"y < 0.5 && t > 0.2 && t < 0.7 ? 5 + t : x", true},
                 {"exp(-(x - 1)^2/3 - (t - 1)^2)", true},
                 {"abs(x*(t - 0.5))/(y*exp(t))", true},
                 {"x*t + 2*t*sin(x - t)", false},
                 {"x < t", false}};
    uint64_t seed = 4;
    for (int k = 0; k < COUNT(cases); k++) {
        const qpm_expr whole = parse(cases[k].text);
        const qpm_terms terms = qpm_separate(&graph, whole);
        check((terms.rest == QPM_ZERO) == cases[k].comes_apart, "%s", cases[k].text);
        for (int j = 0; j < terms.count; j++)
            check(!qpm_depends(&graph, terms.factor[j], QPM_ON_SPACE) &&
                      !qpm_depends(&graph, terms.shape[j], QPM_ON_TIME),
                  "%s", cases[k].text);
        const qpm_program programs[2] = {compile(whole), compile(qpm_sum_of_terms(&graph, &terms))};
        for (int trial = 0; trial < 50; trial++) {
            const double at[3] = {uniform(&seed, 0.1, 1), uniform(&seed, 0.1, 1), uniform(&seed, 0, 1)};
            check_near(run(programs[1], at[0], at[1], at[2]), run(programs[0], at[0], at[1], at[2]), 1e-13);
        }
    }
}

static void a_signals_polyline_has_its_integral(void **state)
{
    (void)state;
    const struct {
        const char *text;
        double integral, duration;
    } cases[] = {{"t > 71 && t < 71.001", 1e-3, 1e-3},
                 {"exp(-((t - 13)/1e-4)^2)", 1e-4 * sqrt(M_PI), 2e-4},
                 {"mod(t, 10) < 0.01", 0.1, 0.01},
                 {"sin(2*pi*t)^2", 50, 0.25}};
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_signal signal;
        const qpm_expr expr = parse(cases[k].text);
        check_ok(qpm_trace_signal(&graph, expr, (qpm_interval){0, 100}, &graph.arena, &signal, &last_error));
        double integral = 0;
        for (int j = 1; j < signal.count; j++)
            integral += (signal.times[j] - signal.times[j - 1]) * (signal.values[j] + signal.values[j - 1]) / 2;
        check_near(integral, cases[k].integral, 0.01 * cases[k].integral);
        check(signal.longest_step < cases[k].duration && signal.longest_step > cases[k].duration / 100, "%s: %g",
              cases[k].text, signal.longest_step);
    }
}

static void numbers_are_read_as_the_c_library_reads_them(void **state)
{
    (void)state;
    uint64_t seed = 5;
    const char *const odd[] = {"-0",
                               ".5",
                               "5.",
                               ".",
                               "-",
                               "1e",
                               "1e+",
                               "1e5",
                               "1E-07",
                               "1e-100",
                               "0x10",
                               "1.2.3",
                               "nan",
                               "+1",
                               " 1",
                               "9007199254740993",
                               "0.00000000000000000001",
                               "1e+22)",
                               "1e+23"};
    for (int k = 0; k < 20000; k++) {
        const double value = uniform(&seed, -1, 1) * pow(10, pick(&seed, 60) - 30);
        const char *text = k < COUNT(odd) ? odd[k] : text_of(k % 2 ? "%.*g" : "%.*f", pick(&seed, 19), value);
        const char *end = NULL;
        char *expected_end = NULL;
        const double found = qpm_parse_double(text, &end);
        const double expected = strtod(text, &expected_end);
        check(end == expected_end &&
                  (isnan(expected) ? isnan(found) : found == expected && !signbit(found) == !signbit(expected)),
              "%s", text);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_function_has_its_value),
                                       cmocka_unit_test(bounds_hold_every_value_and_close_in),
                                       cmocka_unit_test(derivatives_match_difference_quotients),
                                       cmocka_unit_test(separated_terms_add_up_to_the_whole),
                                       cmocka_unit_test(a_signals_polyline_has_its_integral),
                                       cmocka_unit_test(numbers_are_read_as_the_c_library_reads_them)};
    return cmocka_run_group_tests(tests, NULL, forget_graph);
}
