#include "run/restart.h"

/* The solution of this process and, on the first, room for that of the whole mesh. */
typedef struct {
    qpm_arena arena;
    double *own;
    qpm_stored_fields whole;
} state_copy;

static qpm_status make_room(const qpm_results *results, state_copy *copy, qpm_error *error)
{
    const qpm_solver *solver = results->session->solver;
    const qpm_rows shape = {NULL, results->session->ranks.rank == 0 ? solver->mesh->whole_cell_count : 0,
                            solver->problem.fields};
    const qpm_binding *binding = solver->problem.binding;
    const int64_t variables = solver->problem.variables;
    copy->whole = (qpm_stored_fields){.state = shape,
                                      .damper_sum = shape,
                                      .passed = {QPM_NEW(&copy->arena, double, binding->condition_count *variables),
                                                 binding->condition_count, variables},
                                      .extremes = {QPM_NEW(&copy->arena, double, 2 * variables * binding->probe_count),
                                                   binding->probe_count, 2 * variables}};
    copy->whole.flows = (qpm_rows){NULL, binding->whole_face_count, 1};
    copy->whole.state.values = QPM_NEW(&copy->arena, double, shape.rows *shape.columns);
    if (solver->damper.sum) copy->whole.damper_sum.values = QPM_NEW(&copy->arena, double, shape.rows *shape.columns);
    copy->own = QPM_NEW(&copy->arena, double, (int64_t)solver->mesh->owned_count * solver->problem.fields);
    return copy->arena.failed ? qpm_out_of_memory(error, "copying the solution") : QPM_OK;
}

static qpm_checkpoint_subject subject_of(const qpm_session *session)
{
    return (qpm_checkpoint_subject){session->description, session->options.mesh,
                                    session->solver->domain.binding.fingerprint, &session->reporter};
}

static qpm_status read_checkpoint(qpm_results *results, state_copy *copy, qpm_error *error)
{
    QPM_TRY(make_room(results, copy, error));
    if (results->session->ranks.rank > 0) return QPM_OK;
    const qpm_checkpoint_subject subject = subject_of(results->session);
    QPM_TRY(qpm_checkpoint_read(qpm_folder_path(&results->folder, CHECKPOINT_SUFFIX).text, &subject, &results->head,
                                &copy->whole, &results->journal, error));
    if (results->session->description->end >= results->head.progress.time) return QPM_OK;
    return qpm_refuse(error, "the checkpoint is at t = %.9g, past the end time %.9g; give a later end time",
                      results->head.progress.time, results->session->description->end);
}

/* A checkpoint has the conditions in the order of their names, as a restart may list them in another. */
static void move_tally(const qpm_journal *journal, const qpm_stored_fields *stored, qpm_tally_sheet sheet, bool stores)
{
    const int64_t width = stored->passed.columns;
    for (int64_t k = 0; k < stored->passed.rows; k++) {
        double *rows[2] = {sheet.passed + journal->by_name[k] * width, stored->passed.values + k * width};
        memcpy(rows[stores], rows[!stores], (size_t)width * sizeof(double));
    }
    double *extremes[2] = {sheet.extremes, stored->extremes.values};
    memcpy(extremes[stores], extremes[!stores],
           (size_t)(stored->extremes.rows * stored->extremes.columns) * sizeof(double));
}

/* The flows that the caller had set still hold. A rate that the steps never measure again is measured now, as an
 * earlier release may have had other flows. */
static qpm_status restore_flows(qpm_results *results, state_copy *copy, qpm_error *error)
{
    const qpm_ranks *ranks = &results->session->ranks;
    qpm_solver *solver = results->session->solver;
    qpm_rows *flows = &copy->whole.flows;
    if (results->head.has_callers_flows) {
        const bool has_room = flows->values || QPM_RESERVE(&results->journal.arena, flows->values, flows->rows);
        QPM_TRY(qpm_ranks_agree(ranks, has_room ? QPM_OK : qpm_out_of_memory(error, "reading the checkpoint"), error));
        qpm_ranks_broadcast(ranks, flows->values, (size_t)flows->rows * sizeof *flows->values);
        QPM_TRY(qpm_ranks_agree(ranks, qpm_solver_set_face_flows(solver, flows->rows, flows->values, error), error));
        qpm_release(&results->journal.arena, flows->values);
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
    qpm_rows *frames = &results->journal.frames;
    QPM_TRY(qpm_ranks_agree(ranks, read_checkpoint(results, copy, error), error));
    qpm_ranks_broadcast(ranks, head, sizeof *head);
    qpm_ranks_broadcast(ranks, &frames->rows, sizeof frames->rows);
    const bool has_room = QPM_RESERVE(&results->journal.arena, frames->values, frames->rows * frames->columns);
    QPM_TRY(qpm_ranks_agree(ranks, has_room ? QPM_OK : qpm_out_of_memory(error, "reading the checkpoint"), error));
    qpm_ranks_broadcast(ranks, frames->values, (size_t)(frames->rows * frames->columns) * sizeof *frames->values);
    qpm_ranks_scatter(ranks, solver->mesh, solver->problem.fields, copy->whole.state.values, copy->own);
    if (head->has_left_open_air) QPM_TRY(qpm_ranks_agree(ranks, qpm_leave_open_air(solver, error), error));
    QPM_TRY(qpm_ranks_agree(ranks, qpm_solver_restore(solver, &head->progress, copy->own, error), error));
    QPM_TRY(restore_flows(results, copy, error));
    if (ranks->rank == 0) move_tally(&results->journal, &copy->whole, solver->banked, false);
    solver->damper.samples = head->damper_samples;
    if (head->damper_samples)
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
    const qpm_checkpoint_subject subject = subject_of(session);
    qpm_status status = make_room(results, copy, error);
    if (status == QPM_OK && session->ranks.rank == 0)
        status = qpm_checkpoint_read_state(path, &subject, &copy->whole.state, error);
    QPM_TRY(qpm_ranks_agree(&session->ranks, status, error));
    qpm_ranks_scatter(&session->ranks, solver->mesh, solver->problem.fields, copy->whole.state.values, copy->own);
    qpm_report(&session->reporter, QPM_NOTICE,
               "the run starts from the state of another, in %s, and not from [initial]", qpm_shown_path(path));
    if (!session->description->is_steady) QPM_TRY(qpm_check_open_air(solver, NULL, copy->own, error));
    return qpm_solver_restore(solver, &(qpm_progress){.rate = QPM_UNKNOWN_RATE}, copy->own, error);
}

qpm_status qpm_load_earlier_state(const qpm_results *results, const char *path, qpm_error *error)
{
    state_copy copy = {0};
    const qpm_status status = load_earlier_state(results, path, &copy, error);
    qpm_arena_free(&copy.arena);
    return status;
}

static qpm_status save_checkpoint(qpm_results *results, const qpm_moment *moment, const double *conserved,
                                  state_copy *copy, qpm_error *error)
{
    const qpm_ranks *ranks = &results->session->ranks;
    const qpm_case *description = results->session->description;
    const qpm_solver *solver = results->session->solver;
    qpm_checkpoint *head = &results->head;
    qpm_ranks_gather(ranks, solver->mesh, solver->problem.fields, conserved, copy->whole.state.values);
    head->damper_samples = moment->progress.steps == solver->clock.steps ? solver->damper.samples : 0;
    if (head->damper_samples)
        qpm_ranks_gather(ranks, solver->mesh, solver->problem.fields, solver->damper.sum,
                         copy->whole.damper_sum.values);
    if (ranks->rank > 0) return QPM_OK;
    move_tally(&results->journal, &copy->whole, moment->tally, true);
    copy->whole.flows.values = moment->flows;
    head->progress = moment->progress;
    head->has_left_open_air = solver->has_left_open_air;
    head->end = description->end;
    /* A steady run is at its end once it has settled, and never before. */
    if (results->verdict.has_settled) head->end = solver->clock.time;
    else if (description->is_steady && head->progress.time >= head->end) head->end = HUGE_VAL;
    head->frames_asked = description->frames;
    const qpm_journal journal = qpm_journal_until(&results->journal, head->progress.time);
    QPM_TRY(qpm_folder_claim(&results->folder, CHECKPOINT_SUFFIX, error));
    return qpm_checkpoint_write(qpm_folder_path(&results->folder, CHECKPOINT_SUFFIX).text, description, head,
                                &copy->whole, &journal, error);
}

qpm_status qpm_take_checkpoint(qpm_results *results, const qpm_moment *moment, const double *conserved,
                               qpm_error *error)
{
    const qpm_ranks *ranks = &results->session->ranks;
    state_copy copy = {0};
    qpm_status status = make_room(results, &copy, error);
    if (status == QPM_OK && !conserved) status = qpm_solver_fetch(results->session->solver, copy.own, error);
    status = qpm_ranks_agree(ranks, status, error);
    if (status == QPM_OK)
        status = qpm_ranks_agree(
            ranks, save_checkpoint(results, moment, conserved ? conserved : copy.own, &copy, error), error);
    qpm_arena_free(&copy.arena);
    return status;
}
