#include "run/earlier.h"

#include "output/checkpoint.h"
#include "output/publish.h"

#include <unistd.h>

qpm_folder_label qpm_label_of(const qpm_session *session, int64_t frames)
{
    const qpm_case *description = session->description;
    const qpm_results_wanted *wanted = &description->wanted;
    const bool is_single = session->solver->config.single;
    const double settings[] = {description->cfl,
                               description->dt,
                               description->max_dt,
                               description->tolerance,
                               description->every,
                               is_single,
                               qpm_has_single_frames(wanted, is_single),
                               wanted->in_frames,
                               wanted->boundary_values,
                               wanted->shows_exact,
                               wanted->shows_error,
                               wanted->reference_area};
    uint64_t subject = qpm_mix(description->fingerprint.meaning) ^ session->solver->domain.binding.fingerprint;
    subject = qpm_mix(subject) ^ qpm_fingerprint_of_probes(description);
    if (description->stored_time.which == QPM_ALL_TIMES)
        subject = qpm_mix(subject) ^ qpm_fingerprint_of_flows(&session->solver->domain, description->end);
    for (size_t k = 0; k < sizeof settings / sizeof *settings; k++) subject = qpm_hash_double(subject, settings[k]);
    return (qpm_folder_label){subject, description->end, frames};
}

qpm_fate qpm_choose_fate(const qpm_session *session, const qpm_folder *folder, qpm_folder_label label, bool is_origin,
                         bool lacks_room)
{
    if (session->options.overwrite) return QPM_DELETE_NOW;
    if (is_origin) return QPM_KEEP_ORIGIN;
    if (!qpm_folder_count(folder, NULL)) return QPM_DELETE_NOW;
    if (qpm_folder_has(folder, CHECKPOINT_SUFFIX) &&
        !qpm_checkpoint_is_final(qpm_folder_path(folder, CHECKPOINT_SUFFIX).text))
        return QPM_KEEP_UNFINISHED;
    if (!label.subject || label.subject != folder->label.subject || !(label.end >= folder->label.end) ||
        label.frames < folder->label.frames)
        return QPM_KEEP_OTHER;
    /* A restart that finds no checkpoint finds what a kill has left of this very run. */
    const bool is_remnant = session->options.restart && !qpm_folder_has(folder, CHECKPOINT_SUFFIX);
    return (lacks_room || is_remnant) && session->options.last_step < 0 ? QPM_DELETE_NOW : QPM_DELETE_AT_END;
}

static qpm_status delete_now(const qpm_reporter *reporter, qpm_folder *folder, qpm_error *error)
{
    if (qpm_folder_count(folder, NULL))
        qpm_report(reporter, QPM_PROGRESS, "replacing the earlier results of %s in %s", folder->name, folder->path);
    /* These go first, so that none ever speaks of a frame that is gone. */
    for (const char *const *suffix = QPM_WORDS(SERIES_SUFFIX, CHECKPOINT_SUFFIX, INDEX_SUFFIX); *suffix; suffix++) {
        const qpm_path path = qpm_folder_path(folder, *suffix);
        if (qpm_folder_owns(folder, path.text)) (void)unlink(path.text);
    }
    return qpm_folder_clear(folder, NULL, NULL, error);
}

qpm_status qpm_make_way(qpm_earlier *earlier, const qpm_session *session, qpm_folder *folder, qpm_error *error)
{
    const qpm_reporter *reporter = &session->reporter;
    const qpm_fate fate = earlier->fate;
    const char *place = earlier->aside.path;
    if (fate == QPM_DELETE_NOW) return delete_now(reporter, folder, error);
    if (fate == QPM_KEEP_OTHER) return qpm_folder_keep_earlier(folder, reporter, error);
    QPM_TRY(
        qpm_folder_set_aside(folder, fate == QPM_KEEP_UNFINISHED ? "unfinished" : "earlier", &earlier->aside, error));
    earlier->is_waiting = fate == QPM_DELETE_AT_END;
    if (earlier->is_waiting)
        qpm_report(reporter, QPM_PROGRESS, "replacing the earlier results, which stay in %s until this run is done",
                   place);
    else if (fate == QPM_KEEP_ORIGIN)
        qpm_report(reporter, QPM_NOTICE, "the results of the run that this one starts from are kept in %s", place);
    else
        qpm_report(reporter, QPM_NOTICE,
                   "the earlier run in %s was not finished, so its checkpoint and results are kept in %s. To go back "
                   "to it, ask for a restart with that as the output folder",
                   folder->path, place);
    return QPM_OK;
}

void qpm_end_wait(qpm_earlier *earlier, const qpm_session *session, bool are_replaced)
{
    qpm_error failure;
    if (!earlier->is_waiting) return;
    earlier->is_waiting = false;
    if (!are_replaced)
        qpm_report(&session->reporter, QPM_NOTICE,
                   "this run has not replaced the earlier results, so they are kept in %s", earlier->aside.path);
    else if (qpm_folder_discard(&earlier->aside, &failure) != QPM_OK)
        qpm_report(&session->reporter, QPM_NOTICE, "some of the earlier results are left in %s", earlier->aside.path);
}
