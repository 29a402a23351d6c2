#include "output/foresight.h"

#include "api/estimate.h"
#include "output/mesh_files.h"

#include <sys/statvfs.h>

qpm_status qpm_run_estimate(const qpm_case *description, const qpm_options *options, const qpm_run_options *run_options,
                            qpm_estimate *estimate, qpm_error *error)
{
    qpm_error unwanted;
    qpm_run_options given = QPM_RUN_OPTIONS_INIT;
    qpm_estimate own = {0};
    if (!description) return qpm_refuse(error, "qpm_run_estimate: `description` must not be NULL");
    QPM_TRY(qpm_take_struct("qpm_run_options", run_options, &given, sizeof given, error));
    const qpm_planned_run run = {description,     given.given_mesh,  given.mesh ? given.mesh : description->mesh,
                                 qpm_all_readers, given.only_solves, true};
    QPM_TRY(qpm_estimate_run(&run, options, &own, error ? error : &unwanted));
    if (given.last_step >= 0 && (double)given.last_step < own.steps) {
        own.seconds *= (double)given.last_step / own.steps;
        own.steps = (double)given.last_step;
    }
    return QPM_GIVE(qpm_estimate, &own, estimate, error);
}

qpm_status qpm_foresee_memory(const qpm_session *session, const qpm_config *config, qpm_domain *domain,
                              qpm_error *error)
{
    const qpm_planned_run run = {.description = session->description, .only_solves = session->options.only_solves};
    qpm_estimate need = {0};
    if (domain->mesh->cell_count < 100000 || !config->engine) return QPM_OK;
    QPM_TRY(qpm_estimate_space(&run, config, domain, &need, error));
    if (need.memory <= 1.1 * need.memory_limit) return QPM_OK; /* the estimate may be too high by as much */
    return qpm_fail(
        error, QPM_ERR_MEMORY,
        "out of memory: a run on %s cells needs about %.3g GB, and this process can have %.3g GB. Take fewer "
        "cells, single precision, or more nodes",
        qpm_in_thousands(domain->mesh->cell_count).text, need.memory / 1e9, need.memory_limit / 1e9);
}

void qpm_foresee_frames(const qpm_session *session, const qpm_folder *folder)
{
    const qpm_case *description = session->description;
    const qpm_solver *solver = session->solver;
    const double left = description->end > 0 ? 1 - solver->clock.time / description->end : 1;
    const double bytes = qpm_bytes_of_frames(description, &solver->problem, solver->config.single) * left *
                         (double)solver->mesh->whole_cell_count / qpm_fmax(solver->mesh->owned_count, 1);
    const bool is_vtu = description->wanted.format == QPM_VTU;
    struct statvfs disk;
    const double room = statvfs(folder->path, &disk) == 0 ? (double)disk.f_bavail * (double)disk.f_frsize : HUGE_VAL;
    if (bytes > room)
        qpm_warn(&session->reporter,
                 "the frames may take %.3g GB, and the disk of %s has only %.3g GB free. Ask for fewer "
                 "frames, or set %sprecision = single in [output]",
                 bytes / 1e9, folder->path, room / 1e9, is_vtu ? "format = vtkhdf or " : "");
    else if (is_vtu && bytes > 1e9)
        qpm_report(&session->reporter, QPM_NOTICE,
                   "the frames may take %.3g GB, as each VTU file holds the mesh again. With "
                   "format = vtkhdf in [output], it is written once",
                   bytes / 1e9);
}
