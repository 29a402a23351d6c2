#include "cli/subject.h"

void subject_open(cli_subject *subject, const cli_options *options)
{
    *subject = (cli_subject){options, .library = cli_library_options(options), .folder.lock = -1};
    cli_check(qpm_case_open(options->subject, options->settings, &subject->description, &cli_error));
    cli_check(qpm_case_describe(subject->description, &subject->info, &cli_error));
    cli_check(qpm_describe_hardware(&subject->library, &subject->hardware, &cli_error));
}

void subject_close(cli_subject *subject)
{
    qpm_mesh_destroy(subject->mesh);
    qpm_case_destroy(subject->description);
    qpm_folder_close(&subject->folder);
}

void subject_load_mesh(cli_subject *subject, const char *name)
{
    qpm_mesh_destroy(subject->mesh);
    cli_check(qpm_mesh_read(name, subject->description, &subject->mesh, &cli_error));
}

void subject_open_folder(cli_subject *subject, const char *ending)
{
    char name[PATH_MAX];
    qpm_format(name, sizeof name, "%s%s", subject->info.name, ending);
    cli_check(qpm_folder_name(&subject->folder, subject->options->output, subject->info.name, name, &cli_error));
    cli_check(qpm_folder_open(&subject->folder, &cli_error));
}

void subject_make_way(cli_subject *subject)
{
    const qpm_reporter reporter = cli_reporter(subject->options);
    cli_check(subject->options->overwrite ? qpm_folder_clear(&subject->folder, NULL, NULL, &cli_error)
                                          : qpm_folder_keep_earlier(&subject->folder, &reporter, &cli_error));
}
