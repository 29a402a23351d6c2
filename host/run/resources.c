#include "run/resources.h"

#include "api/estimate.h"

#include <sys/statvfs.h>

qpm_status qpm_run_estimate(const qpm_case *description, const qpm_options *options, const qpm_run_options *run_options,
                            qpm_estimate *estimate, qpm_error *error)
{
    const qpm_run_options given = run_options ? *run_options : (qpm_run_options)QPM_RUN_OPTIONS_INIT;
    if (!description || !estimate)
        return qpm_refuse(error, "qpm_run_estimate: `description` and `estimate` must not be NULL");
    const qpm_planned_run run = {description,     given.given_mesh,  given.mesh ? given.mesh : description->mesh,
                                 qpm_all_readers, given.only_solves, true};
    QPM_TRY(qpm_estimate_run(&run, options, estimate, error));
    if (given.last_step >= 0 && (double)given.last_step < estimate->steps) {
        estimate->seconds *= (double)given.last_step / estimate->steps;
        estimate->steps = (double)given.last_step;
    }
    return QPM_OK;
}

qpm_status qpm_check_memory(const qpm_session *session, const qpm_config *config, qpm_domain *domain, qpm_error *error)
{
    const qpm_planned_run run = {.description = session->description, .only_solves = session->options.only_solves};
    qpm_estimate need = {0};
    if (qpm_facts(domain->mesh)->cell_count < 100000 || !config->engine) return QPM_OK;
    QPM_TRY(qpm_estimate_space(&run, config, domain, &need, error));
    if (need.memory <= 1.1 * need.memory_limit) return QPM_OK; /* the estimate may be too high by as much */
    return qpm_fail(
        error, QPM_ERR_MEMORY,
        "out of memory: a run on %s cells needs about %.3g GB, and this process can have %.3g GB. Take fewer "
        "cells, single precision, or more nodes",
        qpm_in_thousands(qpm_facts(domain->mesh)->cell_count).text, need.memory / 1e9, need.memory_limit / 1e9);
}

double qpm_free_bytes(const qpm_folder *folder)
{
    struct statvfs disk;
    return statvfs(folder->path, &disk) == 0 && disk.f_blocks ? (double)disk.f_bavail * (double)disk.f_frsize
                                                              : HUGE_VAL;
}

double qpm_most_bytes(const qpm_session *session, int64_t frames)
{
    const double per_file = 8e3; /* its header, and the rest of its last block */
    const qpm_solver *solver = session->solver;
    const double own = qpm_bytes_of_frames(session->description, &solver->problem, solver->config.single, frames);
    return own * (double)qpm_facts(solver->mesh)->whole_cell_count / qpm_fmax(qpm_facts(solver->mesh)->owned_count, 1) +
           per_file * (double)frames * session->ranks.size + 2 * qpm_bytes_of_state(solver);
}

/* The size of a frame depends on how well it compresses, so this makes the first. As the fields may flatten out later,
 * it takes the mean of that frame and a flat one. */
static qpm_status measure_frames(qpm_frame_writer *writer, int64_t frames, double *bytes, qpm_error *error)
{
    qpm_frame_trial first = {0};
    qpm_frame_trial flat = {.is_flat = true};
    QPM_TRY(qpm_frame_try(writer, &first, error));
    QPM_TRY(qpm_frame_try(writer, &flat, error));
    *bytes = first.shared_bytes + (double)frames * (first.bytes + flat.bytes) / 2 +
             qpm_bytes_of_state(writer->session->solver);
    return QPM_OK;
}

typedef struct {
    char text[32];
} size_in_words;

static size_in_words in_words(double bytes)
{
    size_in_words size;
    qpm_format(size.text, sizeof size.text, "%.3g %s", bytes / (bytes < 999e6 ? 1e6 : 1e9),
               bytes < 999e6 ? "MB" : "GB");
    return size;
}

qpm_status qpm_check_disk_space(qpm_frame_writer *writer, qpm_disk_plan plan, qpm_error *error)
{
    const qpm_session *session = writer->session;
    const bool is_vtu = session->description->wanted.format == QPM_VTU;
    const double most = qpm_most_bytes(session, plan.frames);
    double least = 0;
    bool may_not_fit = most > plan.room;
    qpm_ranks_broadcast(&session->ranks, &may_not_fit, sizeof may_not_fit);
    if (may_not_fit && plan.sure_frames) QPM_TRY(measure_frames(writer, plan.sure_frames, &least, error));
    char rest[PATH_MAX + 200];
    qpm_format(rest, sizeof rest,
               "and the disk of %s has only %s free. Ask for fewer frames, or set %sprecision = single in [output]",
               writer->folder->path, in_words(plan.room).text, is_vtu ? "format = vtkhdf or " : "");
    const bool cannot_fit = session->ranks.rank == 0 && least > plan.room;
    QPM_TRY(qpm_ranks_agree(
        &session->ranks,
        cannot_fit ? qpm_refuse(error, "the frames need %s or more, %s", in_words(least).text, rest) : QPM_OK, error));
    if (may_not_fit) qpm_warn(&session->reporter, "the frames may take %s, %s", in_words(most).text, rest);
    else if (is_vtu && most > 1e9)
        qpm_report(&session->reporter, QPM_NOTICE,
                   "the frames may take %s, as each VTU file holds the mesh again. With "
                   "format = vtkhdf in [output], it is written once",
                   in_words(most).text);
    return QPM_OK;
}
