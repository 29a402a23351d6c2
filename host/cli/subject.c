#include "cli/subject.h"

qpm_status subject_open(cli_subject *subject, const cli_options *options, qpm_error *error)
{
    *subject = (cli_subject){.library = cli_library_options(options)};
    QPM_TRY(qpm_case_open(options->subject, options->settings, &subject->description, error));
    QPM_TRY(qpm_case_describe(subject->description, &subject->info, error));
    return qpm_describe_hardware(&subject->library, &subject->hardware, error);
}

void subject_close(cli_subject *subject)
{
    qpm_mesh_destroy(subject->mesh);
    qpm_case_destroy(subject->description);
}

qpm_status subject_load_mesh(cli_subject *subject, const char *name, qpm_error *error)
{
    qpm_mesh_destroy(subject->mesh);
    return qpm_mesh_read(name, subject->description, &subject->mesh, error);
}

qpm_status cli_make_way(const cli_options *options, qpm_folder *folder, qpm_error *error)
{
    const qpm_reporter reporter = cli_reporter(options);
    return options->overwrite ? qpm_folder_clear(folder, NULL, NULL, error)
                              : qpm_folder_keep_earlier(folder, &reporter, error);
}
