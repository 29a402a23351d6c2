#include "cli/subject.h"

qpm_status subject_open(cli_subject *subject, const cli_options *options, qpm_error *error)
{
    *subject = (cli_subject){options, .library = cli_library_options(options), .folder.lock = -1};
    QPM_TRY(qpm_case_open(options->subject, options->settings, &subject->description, error));
    QPM_TRY(qpm_case_describe(subject->description, &subject->info, error));
    return qpm_describe_hardware(&subject->library, &subject->hardware, error);
}

void subject_close(cli_subject *subject)
{
    qpm_mesh_destroy(subject->mesh);
    qpm_case_destroy(subject->description);
    qpm_folder_close(&subject->folder);
    qpm_arena_free(&subject->arena);
}

qpm_status subject_load_mesh(cli_subject *subject, const char *name, qpm_error *error)
{
    qpm_mesh_destroy(subject->mesh);
    return qpm_mesh_read(name, subject->description, &subject->mesh, error);
}

qpm_status subject_open_folder(cli_subject *subject, const char *ending, qpm_error *error)
{
    char name[PATH_MAX];
    qpm_format(name, sizeof name, "%s%s", subject->info.name, ending);
    QPM_TRY(qpm_folder_name(&subject->folder, subject->options->output, subject->info.name, name, error));
    return qpm_folder_open(&subject->folder, error);
}

qpm_status subject_make_way(cli_subject *subject, qpm_error *error)
{
    const qpm_reporter reporter = cli_reporter(subject->options);
    return subject->options->overwrite ? qpm_folder_clear(&subject->folder, NULL, NULL, error)
                                       : qpm_folder_keep_earlier(&subject->folder, &reporter, error);
}
