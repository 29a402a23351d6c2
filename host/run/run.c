/* A whole run: the time loop in rounds, between which it writes, looks at the clock and lets the caller stop it. */
#include "api/set_up.h"
#include "base/stopwatch.h"
#include "output/pictures.h"
#include "output/vtkhdf.h"
#include "problem/bind.h"
#include "problem/case_mesh.h"
#include "qpmuscl/kernels/equations.h"
#include "run/resources.h"
#include "run/results.h"

#include <inttypes.h>
#include <stdlib.h>

struct qpm_run {
    qpm_session session;
    qpm_results results;
    qpm_run_summary summary;
    qpm_path index, picture, script;
    qpm_path heading;              /* for qpm_run_history */
    int64_t pause_step;            /* at which take_rounds returns */
    int64_t round_steps;           /* the most that the next round takes */
    double start, last_checkpoint; /* in wall time, as are the next */
    double longest_round, longest_checkpoint;
};

/* Each process takes its share of its node's cores, and one of its GPUs. */
static qpm_status choose_hardware(qpm_session *session, qpm_options options, qpm_config *config, qpm_error *error)
{
    const qpm_ranks *ranks = &session->ranks;
    const qpm_engine *cuda = NULL;
    int gpus = 0;
    const bool may_use_gpu =
        !options.backend || qpm_same_word(options.backend, "auto") || qpm_same_word(options.backend, "cuda");
    if (ranks->size > 1 && may_use_gpu && !session->options.keeps_device && qpm_find_gpus(&cuda, &gpus, NULL) == QPM_OK)
        options.device = ranks->rank_on_node % gpus;
    if (!options.threads && !getenv("OMP_NUM_THREADS")) options.threads = ranks->cores;
    options.on_message = session->reporter.handler;
    return qpm_resolve_options(&options, config, error);
}

/* With `auto`, some processes may have found a GPU and others not. The first would only wait for the rest. */
static qpm_status agree_on_backend(const qpm_ranks *ranks, const qpm_config *config, qpm_error *error)
{
    const bool has_gpu = config->engine && config->engine->remote;
    const bool any_has = qpm_ranks_agree(ranks, has_gpu ? QPM_ERR_DEVICE : QPM_OK, error) != QPM_OK;
    const qpm_status status = has_gpu || !any_has ? QPM_OK
                                                  : qpm_fail(error, QPM_ERR_DEVICE,
                                                             "other ranks have a GPU, but rank %d would run on %s "
                                                             "(%s). Give each rank a GPU, or use the cpu back end",
                                                             ranks->rank, config->name, config->detail);
    return qpm_ranks_agree(ranks, status, error);
}

/* For a release's checkpoint, an OpenFOAM case that has a name is read anew, as that release read it. */
static qpm_status load_domain(const qpm_session *session, qpm_config *config, qpm_domain *domain, qpm_error *error)
{
    const qpm_mesh *given = session->options.given_mesh;
    qpm_case description = *session->description;
    config->host.resumes = qpm_results_will_resume(session, &description.stored_time.is_as_released);
    if (session->ranks.rank > 0) return QPM_OK;
    if (given &&
        !(description.stored_time.is_as_released && qpm_contents(given)->stored.path && *session->options.mesh))
        return qpm_set_up_domain(&description, given, &config->host, domain, error);
    QPM_TRY(qpm_open_case_mesh(qpm_all_readers, &description, session->options.mesh, qpm_workers_of(&config->host),
                               &domain->mesh, error));
    return qpm_bind_case(&description, domain->mesh, &config->host, domain, error);
}

/* While the first process still has the whole mesh. */
static qpm_status prepare_frames(qpm_session *session, const qpm_mesh *mesh, qpm_error *error)
{
    if (session->ranks.rank > 0 || !session->description->frames) return QPM_OK;
    if (session->description->wanted.format == QPM_VTU)
        return VIZ_IS_BUILT
                   ? QPM_OK
                   : qpm_refuse(error, "this build has no VTK, so set format = vtkhdf or frames = 0 in [output]");
    QPM_TRY(qpm_check_vtkhdf(mesh, error));
    return session->ranks.size > 1 ? qpm_encode_hdf_mesh(mesh, &session->hdf_mesh, error) : QPM_OK;
}

static void announce(const qpm_session *session)
{
    const qpm_solver *solver = session->solver;
    const qpm_problem *problem = &solver->problem;
    const qpm_sharpness sharpness = problem->fronts.sharpness;
    char details[64] = "";
    char several[32] = "";
    if (problem->equation->is_gas)
        qpm_format(details, sizeof details, ", %s%s", problem->equation->fluxes[problem->physics.flux],
                   problem->physics.parameter[QPM_LOW_MACH] != 0 ? ", low-mach" : "");
    if (sharpness >= QPM_WITH_FRONTS)
        qpm_format(details, sizeof details, ", %s", sharpness == QPM_WITH_LEVELS ? "levels" : "fronts");
    if (!problem->binding->takes_rounds) qpm_append(details, sizeof details, " and %s", problem->stepper->name);
    if (session->ranks.size > 1) qpm_format(several, sizeof several, "%d ranks of ", session->ranks.size);
    qpm_report(&session->reporter, QPM_PROGRESS, "%s: %" PRId64 " cells in %dD, %s with %s bounds%s, on %s%s (%s)",
               session->description->name, qpm_facts(solver->mesh)->whole_cell_count, qpm_facts(solver->mesh)->dim,
               qpm_method_names[problem->scheme.method], qpm_bounds_name_of(problem->scheme, problem->fronts), details,
               several, solver->config.name, solver->config.detail);
}

static qpm_status set_up(qpm_run *self, const qpm_options *options, qpm_domain *domain, qpm_error *error)
{
    qpm_session *session = &self->session;
    qpm_ranks *ranks = &session->ranks;
    const qpm_case *description = session->description;
    const qpm_reporter reporter = {options->on_message, options->message_context};
    qpm_config config;
    QPM_TRY(qpm_ranks_begin(ranks, session->options.communicator, reporter, error));
    if (ranks->rank == 0) session->reporter = reporter;
    if (!session->options.mesh) session->options.mesh = session->options.given_mesh ? "" : description->mesh;
    QPM_TRY(qpm_ranks_agree(ranks, choose_hardware(session, *options, &config, error), error));
    QPM_TRY(agree_on_backend(ranks, &config, error));
    QPM_TRY(qpm_ranks_agree(ranks, load_domain(session, &config, domain, error), error));
    QPM_TRY(qpm_ranks_agree(ranks, prepare_frames(session, domain->mesh, error), error));
    QPM_TRY(qpm_ranks_share_domain(ranks, domain, error));
    QPM_TRY(qpm_ranks_agree(ranks, qpm_check_memory(session, &config, domain, error), error));
    QPM_TRY(qpm_ranks_agree(
        ranks, qpm_solver_prepare(description, domain, &config, ranks->comm, &session->solver, error), error));
    announce(session);
    /* Any other caller may yet set the flows, and so may a checkpoint. */
    if (qpm_takes_rounds(description) && session->options.only_solves && !config.host.resumes)
        QPM_TRY(qpm_check_steady_state(session->solver->state, error));
    return qpm_results_open(&self->results, session, error);
}

qpm_status qpm_run_open(const qpm_case *description, const qpm_options *options, const qpm_run_options *run_options,
                        qpm_run **out, qpm_error *error)
{
    qpm_error unwanted;
    const qpm_options given = options ? *options : (qpm_options){0};
    const qpm_run_options given_for_run = run_options ? *run_options : (qpm_run_options)QPM_RUN_OPTIONS_INIT;
    if (out) *out = NULL;
    if (!description || !out) return qpm_refuse(error, "qpm_run_open: `description` and `out` must not be NULL");
    qpm_run *self = calloc(1, sizeof *self);
    if (!self) return qpm_out_of_memory(error, "setting up the run");
    self->start = qpm_seconds();
    self->session = (qpm_session){.description = description, .options = given_for_run};
    qpm_domain domain = {0};
    const qpm_status status = set_up(self, &given, &domain, error ? error : &unwanted);
    qpm_domain_free(&domain);
    if (status != QPM_OK) {
        qpm_run_close(self);
        return status;
    }
    self->last_checkpoint = qpm_seconds();
    self->summary.setup_seconds = self->last_checkpoint - self->start;
    const qpm_engine *engine = self->session.solver->config.engine;
    self->round_steps = engine && engine->remote ? 32 : 1; /* the host waits for a GPU at the end of each round */
    self->summary.first_step = self->session.solver->clock.steps;
    *out = self;
    return QPM_OK;
}

qpm_solver *qpm_run_solver(qpm_run *run)
{
    if (run->results.writer.is_busy) qpm_frame_await_copy(&run->results.writer);
    return run->session.solver;
}

void qpm_run_close(qpm_run *run)
{
    if (!run) return;
    qpm_results_close(&run->results);
    qpm_solver_destroy(run->session.solver);
    qpm_ranks_end(&run->session.ranks);
    free(run->session.hdf_mesh.bytes);
    free(run);
}

static bool is_finished(const qpm_run *self)
{
    const qpm_session *session = &self->session;
    const qpm_clock *clock = &session->solver->clock;
    const int64_t last = session->options.last_step;
    return self->results.verdict.has_settled || clock->time >= session->description->end ||
           (last >= 0 && clock->steps >= last);
}

/* True if the caller wants the run to stop. */
static bool tell_progress(const qpm_session *session)
{
    const qpm_run_options *options = &session->options;
    const qpm_clock *clock = &session->solver->clock;
    const qpm_binding *binding = &session->solver->domain.binding;
    double share = qpm_fmax((clock->time - binding->start) / binding->duration,
                            options->last_step > 0 ? (double)clock->steps / (double)options->last_step : 0);
    /* Each round gains about as many digits as the last. */
    const double digits = log(qpm_last_round(session->solver).change) / log(session->description->tolerance);
    if (digits > share) share = qpm_fmin(digits, 0.99);
    return options->on_progress && options->on_progress(options->progress_context, share, clock->time, clock->steps);
}

/* Steps up to the next frame or row, or for a fraction of a second. How a run is cut up changes none of its bits. */
static qpm_status take_round(qpm_run *self, qpm_error *error)
{
    const qpm_session *session = &self->session;
    qpm_solver *solver = session->solver;
    const int64_t last = session->options.last_step;
    const int every = self->results.has_history ? session->description->every : 0;
    int64_t steps = self->round_steps;
    qpm_ranks_broadcast(&session->ranks, &steps, sizeof steps);
    if (last >= 0 && last - solver->clock.steps < steps) steps = last - solver->clock.steps;
    if (self->pause_step - solver->clock.steps < steps) steps = self->pause_step - solver->clock.steps;
    if (every && every - solver->clock.steps % every < steps) steps = every - solver->clock.steps % every;

    const double stop = qpm_results_next_stop(&self->results);
    if ((solver->damper.sum || solver->outside.is_used) && self->results.writer.is_busy)
        qpm_frame_await_copy(&self->results.writer);
    const double before = qpm_seconds();
    const int64_t first = solver->clock.steps;
    QPM_TRY(qpm_ranks_in_step(&session->ranks, qpm_solver_advance(solver, stop, steps, error), error));
    const double seconds = qpm_seconds() - before;
    self->summary.solve_seconds += seconds;
    self->round_steps = qpm_steps_in_a_round(solver->clock.steps - first, seconds);
    if (solver->clock.time == stop) return qpm_results_frame(&self->results, error);
    return every && solver->clock.steps % every == 0 ? qpm_results_sample(&self->results, error) : QPM_OK;
}

static qpm_status save(qpm_run *self, qpm_error *error)
{
    const double before = qpm_seconds();
    QPM_TRY(qpm_results_checkpoint(&self->results, self->summary.stopped_early, error));
    self->last_checkpoint = qpm_seconds();
    self->longest_checkpoint = qpm_fmax(self->longest_checkpoint, self->last_checkpoint - before);
    return QPM_OK;
}

/* Whether another round and a checkpoint might not fit. Until one is timed, a checkpoint is taken to go at 50 MB/s. */
static bool is_out_of_time(const qpm_run *self)
{
    const double limit = self->session.options.wall_time;
    const double guess = qpm_bytes_of_state(self->session.solver) / 50e6;
    const double margin =
        2 * (self->longest_round + qpm_fmax(self->longest_checkpoint, guess)) + qpm_fmin(0.1 * limit, 10);
    return limit >= 0 && qpm_seconds() - self->start + margin >= limit;
}

static qpm_status take_rounds(qpm_run *self, qpm_error *error)
{
    const qpm_session *session = &self->session;
    const double interval = session->options.checkpoint_every >= 0 ? session->options.checkpoint_every : 600;
    self->summary.stopped_early = false;
    QPM_TRY(qpm_results_catch_up(&self->results, error));
    while (!is_finished(self) && session->solver->clock.steps < self->pause_step) {
        const double before = qpm_seconds();
        QPM_TRY(take_round(self, error));
        self->longest_round = qpm_fmax(self->longest_round, qpm_seconds() - before);

        enum { STOP, SAVE, WRITING, FLAGS };
        double flags[FLAGS] = {tell_progress(session) || is_out_of_time(self),
                               qpm_seconds() - self->last_checkpoint >= interval,
                               !atomic_load(&self->results.writer.is_done)};
        qpm_comm_max(session->ranks.comm, flags, FLAGS);
        self->summary.stopped_early = flags[STOP] > 0 && !is_finished(self);
        if (self->summary.stopped_early) break;
        if (flags[WRITING] == 0) QPM_TRY(qpm_results_finish_frame(&self->results, error));
        if (flags[SAVE] > 0) QPM_TRY(save(self, error));
    }
    return QPM_OK;
}

static void sum_up_steady_run(qpm_run *self)
{
    const qpm_session *session = &self->session;
    const qpm_verdict_of_run verdict = qpm_judge_history(&self->results.journal, session->description, session->solver);
    self->summary.converged = self->results.verdict.has_settled;
    self->summary.residual = verdict.residual;
    self->summary.imbalance = qpm_takes_rounds(session->description) ? verdict.change : (double)NAN;
    if (self->summary.converged || self->summary.stopped_early) return;
    if (qpm_takes_rounds(session->description)) {
        qpm_warn(&session->reporter,
                 "the run has NOT settled in %" PRId64
                 " rounds: the last changed a tracer by %.2g of its spread, where the tolerance is %.2g, and left %.2g "
                 "of a budget open. Raise max-steps in [time]%s; the tracers may also have no steady state",
                 session->solver->clock.steps, verdict.residual, session->description->tolerance, verdict.change,
                 self->results.has_checkpoints ? " and go on with a restart" : "");
        return;
    }
    char cause[200] = "its residual has not fallen to a tenth, or it is too short to tell";
    if (verdict.what)
        qpm_format(cause, sizeof cause,
                   "%s was still off by %.2g %% in the last quarter of them, where the tolerance is %.2g %%",
                   verdict.what, 100 * verdict.change, 100 * session->description->tolerance);
    qpm_warn(&session->reporter,
             "the run has NOT settled in %" PRId64
             " steps: %s. Raise max-steps in [time]%s. If it swings to and fro, as a bow shock "
             "may, try bounds = %s; the flow may also have no steady state",
             session->solver->clock.steps, cause, self->results.has_checkpoints ? " and go on with a restart" : "",
             session->solver->problem.scheme.bounds == QPM_BOUNDS_MIDPOINT ? "range" : "midpoint");
}

static qpm_status solve(qpm_run *self, qpm_error *error)
{
    qpm_results *results = &self->results;
    self->pause_step = INT64_MAX;
    QPM_TRY(take_rounds(self, error));

    QPM_TRY(save(self, error));
    self->summary.start_totals = results->head.start_totals;
    self->summary.residual = self->summary.imbalance = (double)NAN;
    if (self->session.description->is_steady) sum_up_steady_run(self);
    if (!results->has_frames) return QPM_OK;
    self->index = qpm_folder_path(&results->folder, qpm_index_suffix(&self->session));
    self->script = qpm_folder_path(&results->folder, PARAVIEW_SUFFIX);
    self->picture = qpm_folder_path(&results->folder, PICTURE_SUFFIX);
    self->summary.index = qpm_shown_path(self->index.text);
    self->summary.paraview_script = qpm_shown_path(self->script.text);
    if (self->summary.stopped_early) return QPM_OK;
    /* After a last step, this frame lies between two regular ones. The checkpoint does not know it, so a restart drops
     * it. */
    QPM_TRY(qpm_results_frame(results, error));
    QPM_TRY(qpm_results_flush(results, error));
    qpm_frame_writer_close(&results->writer); /* its copy of the mesh is large, and the error is yet to be measured */
    if (!VIZ_IS_BUILT) return QPM_OK;
    self->summary.picture = qpm_shown_path(self->picture.text);
    const qpm_session *session = &self->session;
    const bool plots = session->description->is_steady && session->ranks.rank == 0;
    if (session->description->wanted.boundary_values) QPM_TRY(qpm_write_surface(session, &results->folder, error));
    QPM_TRY(qpm_ranks_agree(&session->ranks,
                            plots ? qpm_plot_convergence(&results->journal, session, &results->folder, error) : QPM_OK,
                            error));
    return qpm_write_picture(session, results->window, &results->folder, error);
}

qpm_status qpm_run_solve(qpm_run *run, qpm_run_summary *summary, qpm_error *error)
{
    qpm_error unwanted;
    if (!run) return qpm_refuse(error, "qpm_run_solve: `run` must not be NULL");
    const double before = qpm_seconds() - run->summary.solve_seconds;
    QPM_TRY(solve(run, error ? error : &unwanted));
    qpm_results_conclude(&run->results);
    run->summary.output_seconds += qpm_seconds() - before - run->summary.solve_seconds;
    if (summary) *summary = run->summary;
    return QPM_OK;
}

qpm_status qpm_run_advance(qpm_run *run, int64_t max_steps, int32_t *is_over, qpm_error *error)
{
    qpm_error unwanted;
    if (!run || max_steps < 0) return qpm_refuse(error, "qpm_run_advance: it needs a run, and 0 or more steps");
    const int64_t steps = run->session.solver->clock.steps;
    const double before = qpm_seconds() - run->summary.solve_seconds;
    run->pause_step = max_steps > INT64_MAX - steps ? INT64_MAX : steps + max_steps;
    QPM_TRY(take_rounds(run, error ? error : &unwanted));
    if (run->results.writer.is_busy)
        qpm_frame_await_copy(&run->results.writer); /* the caller may take a snapshot too */
    run->summary.output_seconds += qpm_seconds() - before - run->summary.solve_seconds;
    if (is_over) *is_over = is_finished(run) || run->summary.stopped_early;
    return QPM_OK;
}

qpm_status qpm_run_save(qpm_run *run, qpm_error *error)
{
    qpm_error unwanted;
    if (!run) return qpm_refuse(error, "qpm_run_save: `run` must not be NULL");
    QPM_TRY(qpm_results_catch_up(&run->results, error ? error : &unwanted));
    return save(run, error ? error : &unwanted);
}

const char *qpm_run_history(qpm_run *run, const char *table, int32_t column, int64_t *row_count, double *values)
{
    const bool is_there =
        run && table &&
        qpm_journal_column(&run->results.journal, &run->session, table, column, &run->heading, row_count, values);
    return is_there ? run->heading.text : NULL;
}
