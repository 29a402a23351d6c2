/* The verdict on a steady run, from histories that are made up. */
#include "history/steady.h"
#include "support/support.h"

/* What enters, what leaves, and the total, at a share of the run. */
typedef qpm_vec3 history(double share);

static qpm_verdict_of_run verdict_on(history *at, const char *source)
{
    const char *text = "[mesh]\nsource=cartesian:4\n[equation]\ntype=burgers\na-x=1\n[initial]\nu=1\n["
                       "boundary xmin]\ntype=dirichlet\nu=1\n"
                       "[boundary xmax]\ntype=outflow\n[time]\nsteady=true";
    qpm_case *description = NULL;
    qpm_journal journal = {0};
    check_ok(qpm_case_parse(text, LIST(source), &description, &last_error));
    qpm_solver *solver = make_solver(text, NULL, LIST(source), options_for("cpu"));
    check_ok(qpm_journal_begin(&journal, description, solver, &last_error));
    for (int step = 0; step <= 4000; step += 50) {
        const qpm_vec3 now = at(step / 4000.0);
        double *totals = qpm_journal_add_row(&journal, &journal.totals);
        double *row = memset(qpm_journal_add_row(&journal, &journal.boundaries), 0,
                             (size_t)journal.boundaries.columns * sizeof *row);
        totals[ROW_TIME] = totals[ROW_STEP] = row[ROW_TIME] = row[ROW_STEP] = step;
        totals[ROW_VALUES] = now.at[2];
        row[ROW_RESIDUAL] = 1e-3 / (1 + step);
        row[ROW_SPREAD] = 0.3;
        row[ROW_GROSS_FLOW] = now.at[0] + now.at[1];
        row[ROW_BOUNDARIES] = now.at[1];
        row[ROW_BOUNDARIES + 1] = -now.at[0];
    }
    const qpm_verdict_of_run verdict = qpm_judge_history(&journal, description, solver);
    qpm_arena_free(&journal.arena);
    qpm_solver_destroy(solver);
    qpm_case_destroy(description);
    return verdict;
}

static qpm_vec3 settling(double share) { return (qpm_vec3){{0.7, 0.7 * (1 - exp(-12 * share)), 2 - exp(-12 * share)}}; }
/* In the last quarter it moves by less than the tolerance, but ten times as much is still to come. */
static qpm_vec3 creeping(double share)
{
    return (qpm_vec3){{0.7 - 0.02 * exp(-0.4 * share), 0.7 - 0.02 * exp(-0.4 * share), 2}};
}
static qpm_vec3 leaking(double share) { return (void)share, (qpm_vec3){{0.7, 0.68, 2}}; }
static qpm_vec3 filling(double share) { return (qpm_vec3){{0.7, 0.7, 2 + 0.3 * share}}; }

static void only_a_history_that_has_settled_passes(void **state)
{
    (void)state;
    assert_true(verdict_on(settling, "source.u=0").has_settled);
    assert_true(verdict_on(settling, "source.u=0.1").has_settled);
    assert_true(verdict_on(leaking, "source.u=-0.02").has_settled);
    const struct {
        history *at;
        const char *source, *cause;
    } unsettled[] = {
        {creeping, "source.u=0", "a flow"}, {leaking, "source.u=0", "balance"}, {filling, "source.u=0.1", "a total"}};
    for (int k = 0; k < COUNT(unsettled); k++) {
        const qpm_verdict_of_run verdict = verdict_on(unsettled[k].at, unsettled[k].source);
        check(!verdict.has_settled, "history %d passes", k);
        check_contains(verdict.what, unsettled[k].cause);
    }
    check_near(verdict_on(creeping, "source.u=0").change, 0.02 * exp(-0.4) / (2 * creeping(1).at[0]), 1e-6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(only_a_history_that_has_settled_passes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
