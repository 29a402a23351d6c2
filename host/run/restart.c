#include "run/restart.h"

/* The solution of this process and, on the first, the tables of the whole mesh. */
typedef struct {
    qpm_arena arena;
    double *own;
    qpm_stored_tables whole;
} state_copy;

static qpm_status make_room(const qpm_solver *solver, state_copy *copy, qpm_error *error)
{
    copy->own = QPM_NEW(&copy->arena, double, (int64_t)qpm_facts(solver->mesh)->owned_count * solver->problem.fields);
    return copy->own ? QPM_OK : qpm_out_of_memory(error, "copying the solution");
}

static qpm_checkpoint_subject subject_of(const qpm_results *results)
{
    const qpm_session *session = results->session;
    const qpm_journal *journal = &results->journal;
    const qpm_problem *problem = &session->solver->problem;
    const qpm_binding *binding = problem->binding;
    const qpm_rows state = {NULL, qpm_facts(problem->mesh)->whole_cell_count, problem->fields};
    const qpm_stored_tables shapes = {.state = state,
                                      .damper_sum = state,
                                      .frames = journal->frames,
                                      .totals = journal->totals,
                                      .probes = journal->probes,
                                      .boundaries = journal->boundaries,
                                      .passed = {NULL, binding->condition_count, problem->variables},
                                      .extremes = {NULL, binding->probe_count, 2 * (int64_t)problem->variables},
                                      .flows = {NULL, binding->tables.whole_face_count, 1},
                                      .outside = {NULL, 0, QPM_MAX_UNKNOWNS}};
    return (qpm_checkpoint_subject){session->description, session->options.mesh,
                                    binding->fingerprint, qpm_facts(problem->mesh)->fingerprint,
                                    &session->reporter,   shapes};
}

static size_t bytes_of(qpm_rows table) { return (size_t)(table.rows * table.columns) * sizeof *table.values; }

static qpm_rows copy_of(qpm_rows table, qpm_arena *arena)
{
    table.values = qpm_duplicate(arena, table.values, table.rows * table.columns, sizeof *table.values);
    return table;
}

static qpm_status read_checkpoint(qpm_results *results, state_copy *copy, qpm_error *error)
{
    qpm_journal *journal = &results->journal;
    QPM_TRY(make_room(results->session->solver, copy, error));
    if (results->session->ranks.rank > 0) return QPM_OK;
    const qpm_checkpoint_subject subject = subject_of(results);
    QPM_TRY(qpm_checkpoint_read(qpm_folder_path(&results->folder, CHECKPOINT_SUFFIX).text, &subject, &copy->arena,
                                &results->head, &copy->whole, error));
    journal->frames = copy_of(copy->whole.frames, &journal->arena);
    journal->totals = copy_of(copy->whole.totals, &journal->arena);
    journal->probes = copy_of(copy->whole.probes, &journal->arena);
    journal->boundaries = copy_of(copy->whole.boundaries, &journal->arena);
    if (journal->arena.failed) return qpm_out_of_memory(error, "reading the checkpoint");
    if (results->head.flows_fingerprint !=
        qpm_fingerprint_of_flows(&results->session->solver->domain, results->head.progress.time))
        return qpm_refuse(
            error,
            "the checkpoint is of another problem: the stored flows up to its time, t = %.9g, differ. Nothing "
            "was changed. To start afresh, choose another output folder",
            results->head.progress.time);
    if (results->session->description->end >= results->head.progress.time) return QPM_OK;
    return qpm_refuse(error, "the checkpoint is at t = %.9g, past the end time %.9g; give a later end time",
                      results->head.progress.time, results->session->description->end);
}

/* Gives all processes the first one's table. */
static qpm_status share(const qpm_ranks *ranks, qpm_arena *arena, qpm_rows *table, qpm_error *error)
{
    qpm_ranks_broadcast(ranks, &table->rows, sizeof table->rows);
    const bool has_room = QPM_RESERVE(arena, table->values, table->rows * table->columns);
    QPM_TRY(qpm_ranks_agree(ranks, has_room ? QPM_OK : qpm_out_of_memory(error, "reading the checkpoint"), error));
    qpm_ranks_broadcast(ranks, table->values, bytes_of(*table));
    return QPM_OK;
}

/* A checkpoint has the conditions in the order of their names, as a restart may list them in another. */
static void move_sums(const qpm_journal *journal, const qpm_stored_tables *stored, qpm_tally_sheet sheet, bool stores)
{
    const int64_t width = stored->passed.columns;
    for (int64_t k = 0; k < stored->passed.rows; k++) {
        double *rows[2] = {sheet.passed + journal->by_name[k] * width, stored->passed.values + k * width};
        memcpy(rows[stores], rows[!stores], (size_t)width * sizeof(double));
    }
    if (!stores) memcpy(sheet.extremes, stored->extremes.values, bytes_of(stored->extremes));
}

/* The flows that the caller had set still hold. A rate that the steps never measure again is measured now, as an
 * earlier release may have had other flows. */
static qpm_status restore_flows(qpm_results *results, state_copy *copy, qpm_error *error)
{
    const qpm_ranks *ranks = &results->session->ranks;
    qpm_solver *solver = results->session->solver;
    qpm_rows *flows = &copy->whole.flows;
    flows->columns = 1;
    QPM_TRY(share(ranks, &copy->arena, flows, error));
    results->has_callers_flows = flows->rows > 0;
    if (flows->rows) {
        QPM_TRY(qpm_ranks_agree(ranks, qpm_solver_set_face_flows(solver, flows->rows, flows->values, error), error));
        if (solver->face_order != results->head.face_order)
            return qpm_refuse(error, "the checkpoint has flows for faces in another order than this mesh's. Restart "
                                     "with the mesh source and the version that wrote it");
        solver->clock.rate = results->head.progress.rate;
    }
    if (solver->problem.rate_varies || !solver->problem.takes_steps) return QPM_OK;
    solver->clock.rate = QPM_UNKNOWN_RATE;
    return qpm_ranks_in_step(ranks, qpm_solver_advance(solver, solver->clock.time, 0, error), error);
}

static qpm_status restore(qpm_results *results, state_copy *copy, qpm_error *error)
{
    qpm_solver *solver = results->session->solver;
    const qpm_ranks *ranks = &results->session->ranks;
    qpm_checkpoint *head = &results->head;
    QPM_TRY(qpm_ranks_agree(ranks, read_checkpoint(results, copy, error), error));
    qpm_ranks_broadcast(ranks, head, sizeof *head);
    QPM_TRY(share(ranks, &results->journal.arena, &results->journal.frames, error));
    qpm_ranks_scatter(ranks, solver->mesh, solver->problem.fields, copy->whole.state.values, copy->own);
    if (head->has_left_open_air) QPM_TRY(qpm_ranks_agree(ranks, qpm_leave_open_air(solver, error), error));
    QPM_TRY(qpm_ranks_agree(ranks, qpm_solver_restore(solver, &head->progress, copy->own, error), error));
    qpm_rows *outside = &copy->whole.outside;
    outside->columns = QPM_MAX_UNKNOWNS;
    QPM_TRY(share(ranks, &copy->arena, outside, error));
    QPM_TRY(
        qpm_ranks_in_step(ranks, qpm_restore_outside(solver, outside->rows, outside->values, copy->own, error), error));
    QPM_TRY(restore_flows(results, copy, error));
    if (ranks->rank == 0) move_sums(&results->journal, &copy->whole, solver->banked, false);
    QPM_TRY(qpm_ranks_agree(ranks, qpm_journal_recall(&results->journal, solver, error), error));
    solver->damper.samples = solver->damper.sum ? head->damper_samples : 0;
    if (solver->damper.samples)
        qpm_ranks_scatter(ranks, solver->mesh, solver->problem.fields, copy->whole.damper_sum.values,
                          solver->damper.sum);
    return QPM_OK;
}

qpm_status qpm_restore_checkpoint(qpm_results *results, qpm_error *error)
{
    state_copy copy = {0};
    const qpm_status status = restore(results, &copy, error);
    qpm_arena_free(&copy.arena);
    return status;
}

static qpm_status load_earlier_state(const qpm_results *results, const char *path, state_copy *copy, qpm_error *error)
{
    const qpm_session *session = results->session;
    qpm_solver *solver = session->solver;
    const qpm_checkpoint_subject subject = subject_of(results);
    qpm_status status = make_room(solver, copy, error);
    if (status == QPM_OK && session->ranks.rank == 0)
        status = qpm_checkpoint_read(path, &subject, &copy->arena, NULL, &copy->whole, error);
    QPM_TRY(qpm_ranks_agree(&session->ranks, status, error));
    qpm_ranks_scatter(&session->ranks, solver->mesh, solver->problem.fields, copy->whole.state.values, copy->own);
    qpm_report(&session->reporter, QPM_NOTICE,
               "the run starts from the state of another, in %s, and not from [initial]", qpm_shown_path(path));
    if (!session->description->is_steady) QPM_TRY(qpm_replace_outside(solver, NULL, copy->own, error));
    const qpm_progress none = qpm_no_progress(solver);
    return qpm_solver_restore(solver, &none, copy->own, error);
}

qpm_status qpm_load_earlier_state(const qpm_results *results, const char *path, qpm_error *error)
{
    state_copy copy = {0};
    const qpm_status status = load_earlier_state(results, path, &copy, error);
    qpm_arena_free(&copy.arena);
    return status;
}

/* Of a table whose rows are spread over the processes. */
static qpm_status gather(const qpm_session *session, const double *own, qpm_arena *arena, qpm_rows *whole,
                         qpm_error *error)
{
    const qpm_ranks *ranks = &session->ranks;
    whole->values = QPM_NEW(arena, double, ranks->rank ? 0 : whole->rows * whole->columns);
    QPM_TRY(qpm_ranks_agree(ranks, whole->values ? QPM_OK : qpm_out_of_memory(error, "copying the solution"), error));
    qpm_ranks_gather(ranks, session->solver->mesh, (int)whole->columns, own, whole->values);
    return QPM_OK;
}

static qpm_status save_checkpoint(qpm_results *results, const qpm_instant *instant, const double *conserved,
                                  qpm_arena *arena, qpm_error *error)
{
    const qpm_session *session = results->session;
    const qpm_case *description = session->description;
    const qpm_solver *solver = session->solver;
    const qpm_checkpoint_subject subject = subject_of(results);
    qpm_stored_tables tables = subject.shapes;
    qpm_checkpoint *head = &results->head;
    QPM_TRY(gather(session, conserved, arena, &tables.state, error));
    head->damper_samples = instant->progress.steps == solver->clock.steps ? solver->damper.samples : 0;
    if (head->damper_samples) QPM_TRY(gather(session, solver->damper.sum, arena, &tables.damper_sum, error));
    else tables.damper_sum.rows = 0;
    if (session->ranks.rank > 0) return QPM_OK;
    tables.passed.values = QPM_NEW(arena, double, tables.passed.rows *tables.passed.columns);
    if (!tables.passed.values) return qpm_out_of_memory(error, "making a checkpoint");
    move_sums(&results->journal, &tables, instant->tally, true);
    tables.extremes.values = instant->tally.extremes;
    tables.outside = instant->outside;
    tables.flows.values = instant->flows;
    if (!instant->flows) tables.flows.rows = 0;
    tables.frames = qpm_rows_until(tables.frames, instant->progress.time);
    tables.totals = qpm_rows_until(tables.totals, instant->progress.time);
    tables.probes = qpm_rows_until(tables.probes, instant->progress.time);
    tables.boundaries = qpm_rows_until(tables.boundaries, instant->progress.time);
    head->progress = instant->progress;
    head->has_left_open_air = solver->has_left_open_air;
    head->face_order = solver->face_order;
    head->flows_fingerprint = qpm_fingerprint_of_flows(&solver->domain, head->progress.time);
    head->end = description->end;
    /* A steady run is at its end once it has settled, and never before. */
    if (results->verdict.has_settled) head->end = solver->clock.time;
    else if (description->is_steady && head->progress.time >= head->end) head->end = HUGE_VAL;
    head->frames_asked = description->frames;
    QPM_TRY(qpm_folder_claim(&results->folder, CHECKPOINT_SUFFIX, error));
    return qpm_checkpoint_write(qpm_folder_path(&results->folder, CHECKPOINT_SUFFIX).text, &subject, *head, tables,
                                error);
}

qpm_status qpm_take_checkpoint(qpm_results *results, const qpm_instant *instant, const double *conserved,
                               qpm_error *error)
{
    const qpm_ranks *ranks = &results->session->ranks;
    state_copy copy = {0};
    qpm_status status = conserved ? QPM_OK : make_room(results->session->solver, &copy, error);
    if (status == QPM_OK && !conserved) status = qpm_solver_fetch(results->session->solver, copy.own, error);
    status = qpm_ranks_agree(ranks, status, error);
    if (status == QPM_OK)
        status = qpm_ranks_agree(
            ranks, save_checkpoint(results, instant, conserved ? conserved : copy.own, &copy.arena, error), error);
    qpm_arena_free(&copy.arena);
    return status;
}
