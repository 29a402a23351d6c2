#include "base/escape.h"
#include "output/pictures.h"
#include "output/publish.h"

#include <stdlib.h>

extern const qpm_embedded_file qpm_scripts[]; /* viz/open_frames.py */

static void print_text(FILE *stream, const char *name, const char *text)
{
    fprintf(stream, "%s = ", name);
    qpm_print_quoted(stream, text);
    fputc('\n', stream);
}

static void print_point(FILE *stream, const char *name, qpm_vec3 x)
{
    fprintf(stream, "%s = [%.17g, %.17g, %.17g]\n", name, x.at[0] + 0.0, x.at[1] + 0.0, x.at[2] + 0.0);
}

qpm_status qpm_write_paraview_script(const qpm_session *session, qpm_box window, qpm_folder *folder, qpm_error *error)
{
    const qpm_solver *solver = session->solver;
    const qpm_equation_table *equation = solver->problem.equation;
    const qpm_results_wanted *wanted = &session->description->wanted;
    const bool is_in_frames = wanted->picture < QPM_SPEED ? !equation->variables[wanted->picture].axis
                                                          : wanted->in_frames >> (wanted->picture - QPM_SPEED) & 1U;
    const qpm_mesh_facts *mesh = qpm_facts(solver->mesh);
    int axes[3] = {0, 1, 2};
    if (mesh->dim == 3) qpm_sort_axes(mesh, axes);
    char absolute[PATH_MAX];
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, error));
    const char *script = qpm_scripts[0].bytes.data;
    const char *values = strstr(script, "# A run writes its own values");
    (void)fwrite(script, 1, (size_t)(values - script), text.stream);
    print_text(text.stream, "NAME", folder->name);
    print_text(text.stream, "INDEX", qpm_index_suffix(session));
    print_text(text.stream, "FOLDER", realpath(folder->path, absolute) ? absolute : folder->path);
    print_text(text.stream, "FIELD", qpm_quantity_name(equation, is_in_frames ? wanted->picture : 0));
    fprintf(text.stream, "DIMENSION = %d\nSIZE = %.17g\n", mesh->dim,
            qpm_vec3_distance(mesh->bounds.lo, mesh->bounds.hi));
    fprintf(text.stream, "ZOOM = %.17g\n",
            qpm_vec3_distance(mesh->bounds.lo, mesh->bounds.hi) / qpm_vec3_distance(window.lo, window.hi));
    print_point(text.stream, "CENTRE",
                qpm_point_to_file(solver->mesh, qpm_vec3_scale(0.5, qpm_vec3_add(window.lo, window.hi))));
    print_point(text.stream, "UP", mesh->axes[axes[1]]);
    print_point(text.stream, "TOWARDS", qpm_vec3_cross(mesh->axes[axes[0]], mesh->axes[axes[1]]));
    fputs(strstr(values, "\n\n") + 1, text.stream);
    return qpm_draft_save_in(&text, folder, PARAVIEW_SUFFIX, error);
}
