/* Case files and expressions. */
#include "support/support.h"

#define REST "[equation]\ntype = advection\n[initial]\nu = 0\n[boundary]\ntype = outflow\n[time]\nend = 1\n"

/* At (x, y, z) = (0.3, 2, -1). */
static double value_at(const char *expression, double time)
{
    qpm_case *description = NULL;
    char *text = scratch((int64_t)strlen(expression) + 400, 1);
    qpm_format(text, strlen(expression) + 400, "[constants]\nT = 7\nr = x + y\n" REST "[exact]\nu = %s", expression);
    check_ok(qpm_case_parse(text, NULL, &description, &last_error));
    qpm_program program = {0};
    check_ok(qpm_compile(&description->graph, description->exact.value, 1, NULL, &description->arena, &program,
                         &last_error));
    const double inputs[QPM_INPUT_COUNT][QPM_BATCH] = {{0.3}, {2}, {-1}};
    double outputs[QPM_BATCH];
    qpm_best_instruction_set()->evaluate(program, time, inputs[0], QPM_BATCH, NULL, outputs);
    qpm_case_destroy(description);
    return outputs[0];
}

static void expressions_have_their_values(void **state)
{
    (void)state;
    const struct {
        const char *text;
        double value;
    } cases[] = {{"1 + 2*y - 6/y/3", 4},
                 {"-y^2", -4},
                 {"y^3^2", 512},
                 {"y**-1", 0.5},
                 {"z^5", -1},
                 {"1.5e1 + .5 + 5.", 20.5},
                 {"x < 1 && y >= 2 || z > 0", 1},
                 {"0 || y", 1},
                 {"!(x < 1) + (y != 2) + (z == -1)", 1},
                 {"x > 1 ? 1 : y > 1 ? 2 : 3", 2},
                 {"x < 1 ? 4 : sqrt(z)", 4},
                 {"T*t + R", 5.8},
                 {"SIN(Pi*x)", sin(M_PI * 0.3)},
                 {"atan2(y, z) + ln(y)", atan2(2, -1) + log(2)},
                 {"max(x, y, z) + min(x,z)", 1},
                 {"mod(z, 0.3) + floor(x) + sign(z)", -0.8},
                 {"exp(x)*cos(t) + y^x", exp(0.3) * cos(0.5) + pow(2, 0.3)}};
    for (int k = 0; k < COUNT(cases); k++)
        check(fabs(value_at(cases[k].text, 0.5) - cases[k].value) < 1e-14, "%s is %g", cases[k].text,
              value_at(cases[k].text, 0.5));
    for (const char *const *text =
             LIST("max(sqrt(z), 1)", "min(1, sqrt(z))", "sqrt(z) > 0", "sqrt(z) ? 1 : 2", "0*sqrt(z)");
         *text; text++)
        check(isnan(value_at(*text, 0)), "%s hides a NaN", *text);
}

static const char *repeated(const char *opening, int count, const char *middle, const char *closing)
{
    char *text = scratch(count * (int64_t)(strlen(opening) + strlen(closing)) + 64, 1);
    char *end = text;
    for (int k = 0; k <= 2 * count; k++) end = stpcpy(end, k < count ? opening : k == count ? middle : closing);
    return text;
}

static void long_and_deep_expressions_work(void **state)
{
    (void)state;
    check_near(value_at(repeated("y + ", 20000, "0", ""), 0), 40000, 0);
    check_near(value_at(repeated("sin(x) + (", 400, "0", ")"), 0), 400 * sin(0.3), 1e-11);
    check_near(value_at(repeated("x > y ? 1 : ", 900, "z", ""), 0), -1, 0);
}

static void the_riemann_solution_has_toros_values(void **state)
{
    (void)state;
    /* Star states of Toro's tests 1 and 3 (his table 4.3), a point of the fan, and a vacuum. */
    check_near(value_at("riemann_pressure(0.5, t, 1, 0, 1, 0.125, 0, 0.1)", 1), 0.30313, 1e-5);
    check_near(value_at("riemann_velocity(x, t, 1, 0, 1, 0.125, 0, 0.1)", 1), 0.92745, 1e-5);
    check_near(value_at("riemann_density(x, t, 1, 0, 1, 0.125, 0, 0.1)", 1), 0.42632, 1e-5);
    check_near(value_at("riemann_density(1 + x, t, 1, 0, 1, 0.125, 0, 0.1)", 1), 0.26557, 1e-5);
    check_near(value_at("riemann_velocity(z, t, 1, 0, 1, 0.125, 0, 0.1)", 1), (sqrt(1.4) - 1) / 1.2, 1e-14);
    check_near(value_at("riemann_pressure(x, t, 1, 0, 1000, 1, 0, 0.01)", 1), 460.894, 1e-3);
    check_near(value_at("riemann_density(x, t, 1, -20, 0.4, 1, 20, 0.4)", 1), 0, 0);
    check_near(value_at("riemann_density(z, t, 1, 0, 1, 0.125, 0, 0.1)", 0), 1, 0);
}

static void mistakes_are_named_with_their_place(void **state)
{
    (void)state;
    const char *const cases[][3] = {
        {"[scheme]\nmetod = qp\n", "case:2:1:", "did you mean \"method\""},
        {"[scheme]\nmethod =  pq\n", "case:2:11:", "did you mean \"qp\""},
        {"[shceme]\n", "case:1:1:", "did you mean \"scheme\""},
        {"[scheme]\ncfl = 0,5\n", "case:2:8:", "with a point"},
        {"[scheme]\ncfl = max(0,5, 1)\n", "case:2:7:", "with a point"},
        {"[scheme]\ncfl = 0.3\nCFL = 0.4\n", "case:3:1:", "repeated"},
        {"[scheme]\ncfl = x\n", "case:2:7:", "constant"},
        {"[scheme]\ncfl = 0.3\ndt = 0.1\n", "case:3:1:", "not both"},
        {"[scheme]\nmethod = lp\nbounds = range\n", "case:3:10:", "for the method lp"},
        {"[constants]\nspeed = 1\nb = 2*sped\n", "case:3:7:", "did you mean \"speed\""},
        {"[constants]\na = sine(x)\n", "case:2:5:", "did you mean \"si"},
        {"[constants]\na = 0 < x < 1\n", "case:2:11:", "&&"},
        {"[constants]\na = (1 + 2\n", "case:2:11:", "\")\""},
        {"[constants]\na = 2x\n", "case:2:6:", "needs *"},
        {"[constants]\nt = 1\n", "case:2:1:", "cannot be a constant"},
        {"[boundary a]\ntype = periodic\n", "case:1:1:", "partner"},
        {"[boundary a]\ntype = dirichlet\n", "case:1:1:", "needs a value for \"u\""},
        {"[boundary a]\ntype = wall\nu = 1\n", "case:3:1:", "takes no \"u\""},
        {"[boundary a]\ntype = pressure-outlet\n", "case:2:8:", "is for a gas"},
        {"[point a]\nat = 1\n", "case:1:1:", "\"amount\" or a \"rate\""},
        {"[point a]\nat = 1\nrate = x\n", "case:3:8:", "free of x"},
        {"[exact]\nu = u\n", "case:2:5:", "unknown name"},
        {"[scheme]\nmax-dt = 0\n", "case:2:10:", "positive"},
        {"end = 1\n", "case:1:1:", "before any"},
    };
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_case *description = NULL;
        assert_int_equal(qpm_case_parse(text_of("%s" REST, cases[k][0]), NULL, &description, &last_error),
                         QPM_ERR_INPUT);
        check_contains(last_error.message, cases[k][1]);
        check_contains(last_error.message, cases[k][2]);
    }
    for (const char *const *opening = LIST("(", "-", "2^", "abs(", "1?1:"); *opening; opening++) {
        const char *deep = repeated(*opening, 100000, "1", "");
        char *text = scratch((int64_t)strlen(deep) + 32, 1);
        qpm_case *description = NULL;
        (void)stpcpy(stpcpy(text, "[constants]\na = "), deep);
        assert_int_equal(qpm_case_parse(text, NULL, &description, &last_error), QPM_ERR_INPUT);
        check_contains(last_error.message, "nested deeper than the limit");
    }
}

static void mistakes_on_a_mesh_are_named(void **state)
{
    (void)state;
    const char *const cases[][3] = {
        {"rotation", "boundary xmn.type=outflow",
         "Did you mean \"xmin\"? The mesh has the boundary groups \"xmax\", \"xmin\""},
        {"rotation", "initial.u=sqrt(0.9 - x)", "NaN or infinite in cell "},
        {"blast", "initial.pressure=x", "negative or zero density or pressure in cell "},
        {"blast", "initial.velocity-z=1", "out of the plane"},
        {"vortex", "boundary top.where=y > 7.99 || (x > 7.99 && y > 4)", "do not match"},
        {"[equation]\ntype=advection\n[initial]\nu=0\n[boundary xmin]\ntype=outflow\n[time]\nend=1", "time.end=1",
         "has no condition"},
        {"rotation", "initial.u=array(\"dye\")", "unknown array \"dye\""},
    };
    for (int k = 0; k < COUNT(cases); k++) {
        qpm_case *description = NULL;
        qpm_solver *solver = NULL;
        const qpm_options options = options_for("cpu");
        check_ok((strchr(cases[k][0], '[') ? qpm_case_parse : qpm_case_open)(
            cases[k][0], LIST("mesh.source=cartesian:4x4", cases[k][1]), &description, &last_error));
        assert_int_equal(qpm_solver_create(description, NULL, &options, &solver, &last_error), QPM_ERR_INPUT);
        check_contains(last_error.message, cases[k][2]);
        qpm_case_destroy(description);
    }
}

static void a_file_reads_the_same_however_it_was_saved(void **state)
{
    (void)state;
    const char *typed = "\t; caf\xE9\r\n\r\n[ Mesh ]\r\n\tSOURCE\t=\t\"my mesh; 2.msh\"  # "
                        "here\r\n[EQUATION]\rType=Advection;x\r[initial]\n"
                        "U : 0\n[Boundary \"entr\xE9"
                        "e d'air\"] ; in\ntype = outflow\n[time]\nend = 2.5";
    const size_t length = strlen(typed);
    for (size_t form = 0; form < 6; form++) {
        /* Latin-1 as it is, with a UTF-8 mark, and UTF-16 in either byte order, with a mark and without. */
        static const char *const marks[] = {"", "\xEF\xBB\xBF", "\xFF\xFE", "\xFE\xFF", "", ""};
        const size_t width = form < 2 ? 1 : 2;
        char *bytes = scratch(2 * (int64_t)length + 8, 1);
        char *body = stpcpy(bytes, marks[form]);
        for (size_t k = 0; k < length; k++) body[width * k + (width - 1) * (form % 2)] = typed[k];
        qpm_case *description = NULL;
        check_ok(qpm_case_read((qpm_bytes){bytes, strlen(marks[form]) + width * length}, "a.ini", "folder/", NULL,
                               &description, &last_error));
        assert_string_equal(description->mesh, "folder/my mesh; 2.msh");
        assert_string_equal(description->conditions[0].name, "entr\xC3\xA9"
                                                             "e d'air");
        check_near(description->end, 2.5, 0);
        qpm_case_destroy(description);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(expressions_have_their_values),
                                       cmocka_unit_test(long_and_deep_expressions_work),
                                       cmocka_unit_test(the_riemann_solution_has_toros_values),
                                       cmocka_unit_test(mistakes_are_named_with_their_place),
                                       cmocka_unit_test(mistakes_on_a_mesh_are_named),
                                       cmocka_unit_test(a_file_reads_the_same_however_it_was_saved)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
