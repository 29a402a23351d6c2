#include "output/pictures.h"

#include "output/raster.h"
#include "viz.h"

typedef struct {
    const qpm_session *session;
    qpm_solver *solver;
    qpm_arena arena;
    const double *conserved;
    qpm_path path;
    char title[NAME_MAX + 64];
    int axes[3];
    qpm_box window;
    qpm_error *error;
} drawing;

void qpm_sort_axes(const qpm_mesh_facts *mesh, int axes[3])
{
    const qpm_vec3 size = qpm_vec3_sub(mesh->bounds.hi, mesh->bounds.lo);
    for (int k = 0; k < 3; k++) {
        int place = k;
        for (; place > 0 && size.at[k] > 1.2 * size.at[axes[place - 1]]; place--) axes[place] = axes[place - 1];
        axes[place] = k;
    }
}

/* The file's axis that a local one runs along, or -1. */
static int file_axis(const qpm_mesh_facts *mesh, int axis)
{
    for (int k = 0; k < 3; k++)
        if (mesh->axes[axis].at[k] == 1) return k;
    return -1;
}

static const char *axis_name(const qpm_mesh_facts *mesh, int axis)
{
    static const char *const names[] = {"s", "x", "y", "z"};
    return names[1 + file_axis(mesh, axis)];
}

static double coordinate(const qpm_mesh_facts *mesh, int axis, double local)
{
    return local + (file_axis(mesh, axis) >= 0 ? mesh->origin.at[file_axis(mesh, axis)] : 0);
}

/* The two local axes of a picture, and the one across it. */
static void find_plane(const qpm_mesh_facts *mesh, int plane[3])
{
    int sorted[3];
    qpm_sort_axes(mesh, sorted);
    const int across = plane[2] = mesh->dim == 3 ? sorted[2] : 2;
    plane[0] = across == 0;
    plane[1] = across == 2 ? 1 : 2;
}

static qpm_box box_of_bodies(const qpm_problem *problem)
{
    qpm_box box = qpm_empty_box();
    for (qpm_face_chunk chunk = {0}; qpm_next_boundary_faces(problem->mesh, &chunk);)
        for (int32_t k = 0; k < chunk.count; k++)
            if (chunk.faces[k].cell[0] >= 0 && chunk.faces[k].cell[1] < 0 &&
                problem->is_body[problem->binding->tables.condition[chunk.first + k]])
                qpm_box_include(&box, chunk.faces[k].centre, 0);
    box.lo = qpm_vec3_scale(-1, box.lo);
    qpm_comm_max(problem->comm, box.lo.at, 3);
    qpm_comm_max(problem->comm, box.hi.at, 3);
    box.lo = qpm_vec3_scale(-1, box.lo);
    return box;
}

qpm_box qpm_choose_window(const qpm_session *session)
{
    const qpm_mesh_facts *mesh = qpm_facts(session->solver->mesh);
    const double *given = session->description->wanted.window;
    const qpm_box body = box_of_bodies(&session->solver->problem);
    int plane[3];
    find_plane(mesh, plane);
    const qpm_vec3 extent = qpm_vec3_sub(body.hi, body.lo);
    const qpm_vec3 whole = qpm_vec3_sub(mesh->bounds.hi, mesh->bounds.lo);
    const double size = qpm_fmax(extent.at[plane[0]], extent.at[plane[1]]);
    const bool is_small = size > 0 && 4 * size < qpm_fmin(whole.at[plane[0]], whole.at[plane[1]]);
    qpm_box window = mesh->bounds;
    for (ptrdiff_t k = 0; k < 2; k++) {
        const int axis = plane[k];
        const double margin = (k == 0 ? 0.4 : 0.65) * size;
        if (given[0] < given[1]) {
            window.lo.at[axis] = given[2 * k] - coordinate(mesh, axis, 0);
            window.hi.at[axis] = given[2 * k + 1] - coordinate(mesh, axis, 0);
        } else if (is_small) {
            window.lo.at[axis] = qpm_fmax(body.lo.at[axis] - margin, window.lo.at[axis]);
            window.hi.at[axis] = qpm_fmin(body.hi.at[axis] + margin, window.hi.at[axis]);
        }
    }
    return window;
}

static qpm_status draw_field(drawing *self)
{
    enum { LONG_SIDE = 900, SHORT_SIDE = 720, LEAST_SIDE = 120 };
    const qpm_problem *problem = &self->solver->problem;
    const qpm_mesh_facts *mesh = qpm_facts(problem->mesh);
    const int quantity = self->session->description->wanted.picture;
    qpm_raster raster = {0};
    find_plane(mesh, raster.axes);
    const int across = raster.axes[2];
    /* Just off the middle, where a symmetric mesh has faces. */
    raster.level = mesh->bounds.lo.at[across] + 0.5001 * (mesh->bounds.hi.at[across] - mesh->bounds.lo.at[across]);
    const qpm_vec3 size = qpm_vec3_sub(self->window.hi, self->window.lo);
    const double scale = qpm_fmin(LONG_SIDE / size.at[raster.axes[0]], SHORT_SIDE / size.at[raster.axes[1]]);
    viz_picture picture = {.title = self->title, .min = HUGE_VAL, .max = -HUGE_VAL};
    for (int k = 0; k < 2; k++) {
        const int axis = raster.axes[k];
        raster.lo[k] = self->window.lo.at[axis];
        raster.hi[k] = self->window.hi.at[axis];
        picture.size[k] = raster.size[k] = (int)qpm_fmax(round(scale * size.at[axis]), LEAST_SIDE);
        picture.lo[k] = coordinate(mesh, axis, raster.lo[k]);
        picture.hi[k] = coordinate(mesh, axis, raster.hi[k]);
        picture.axis_names[k] = axis_name(mesh, axis);
    }
    const int count = raster.size[0] * raster.size[1];
    double *pixels = QPM_NEW(&self->arena, double, count);
    double *values = QPM_NEW(&self->arena, double, mesh->owned_count);
    if (!pixels || !values)
        return qpm_ranks_in_step(&self->session->ranks, qpm_out_of_memory(self->error, "drawing"), self->error);
    for (int64_t c = 0; c < mesh->owned_count; c++) {
        double variables[QPM_MAX_FIELDS];
        qpm_state_to_variables(problem, self->conserved + c * problem->fields, variables);
        values[c] = qpm_quantity_of(problem, quantity, variables);
    }
    qpm_sample_raster(problem->mesh, &raster, values, pixels);
    qpm_comm_max(problem->comm, pixels, count);
    if (self->session->ranks.rank > 0) return QPM_OK;

    for (int k = 0; k < count; k++) {
        if (!isfinite(pixels[k])) continue;
        picture.min = qpm_fmin(picture.min, pixels[k]);
        picture.max = qpm_fmax(picture.max, pixels[k]);
    }
    if (picture.min > picture.max) picture.min = picture.max = 0;
    picture.pixels = pixels;
    qpm_append(self->title, sizeof self->title, ": %s", qpm_quantity_name(problem->equation, quantity));
    if (mesh->dim == 3) qpm_append(self->title, sizeof self->title, " at the middle of %s", axis_name(mesh, across));
    return viz_write_picture(&picture, self->path.text, self->error);
}

enum { CURVE_POINTS = 16 * QPM_BATCH, MOST_DOTS = 20000, MOST_PANELS = 4 };

/* The exact solution along the middle of the mesh, as [1 + field][point], with the coordinate first. */
static qpm_status sample_exact(drawing *self, double *curve)
{
    const qpm_problem *problem = &self->solver->problem;
    const qpm_mesh_facts *mesh = qpm_facts(problem->mesh);
    const int axis = self->axes[0];
    qpm_program program = {0};
    QPM_TRY(qpm_compile(&problem->graph, problem->exact, problem->fields, NULL, &self->arena, &program, self->error));
    for (int first = 0; first < CURVE_POINTS; first += QPM_BATCH) {
        double inputs[QPM_INPUT_COUNT][QPM_BATCH] = {{0}};
        double outputs[QPM_MAX_FIELDS][QPM_BATCH];
        for (int i = 0; i < QPM_BATCH; i++) {
            qpm_vec3 x = qpm_vec3_scale(0.5, qpm_vec3_add(mesh->bounds.lo, mesh->bounds.hi));
            x.at[axis] +=
                ((first + i + 0.5) / CURVE_POINTS - 0.5) * (mesh->bounds.hi.at[axis] - mesh->bounds.lo.at[axis]);
            curve[first + i] = coordinate(mesh, axis, x.at[axis]);
            for (int k = 0; k < 3; k++) inputs[k][i] = qpm_point_to_file(problem->mesh, x).at[k];
        }
        problem->evaluator.host.evaluate(program, self->solver->clock.time, inputs[0], QPM_BATCH, NULL, outputs[0]);
        for (ptrdiff_t f = 0; f < problem->fields; f++)
            memcpy(curve + (1 + f) * CURVE_POINTS + first, outputs[f], sizeof outputs[f]);
    }
    return QPM_OK;
}

static qpm_status draw_profiles(drawing *self)
{
    const qpm_problem *problem = &self->solver->problem;
    const qpm_mesh_facts *mesh = qpm_facts(problem->mesh);
    const int axis = self->axes[0];
    const int64_t skip = 1 + (mesh->whole_cell_count - 1) / MOST_DOTS;
    const int64_t count = (mesh->whole_cell_count + skip - 1) / skip;
    double *dots = QPM_NEW(&self->arena, double, (1 + problem->fields) * count);
    double *curve = QPM_NEW(&self->arena, double, (int64_t)(1 + problem->fields) * CURVE_POINTS);
    if (!dots || !curve)
        return qpm_ranks_in_step(&self->session->ranks, qpm_out_of_memory(self->error, "drawing"), self->error);
    for (int32_t c = 0; c < mesh->owned_count; c++) {
        if (qpm_cell_id(problem->mesh, c) % skip) continue;
        const int64_t dot = qpm_cell_id(problem->mesh, c) / skip;
        double variables[QPM_MAX_FIELDS];
        double primitive[QPM_MAX_FIELDS];
        qpm_state_to_variables(problem, self->conserved + (int64_t)c * problem->fields, variables);
        qpm_variables_to_fields(problem, variables, primitive);
        dots[dot] = coordinate(mesh, axis, qpm_centroid_at(problem->mesh, c).at[axis]);
        for (int f = 0; f < problem->fields; f++) dots[(1 + f) * count + dot] = primitive[f];
    }
    qpm_comm_sum(problem->comm, dots, (int)((1 + problem->fields) * count));
    if (self->session->ranks.rank > 0) return QPM_OK;

    const bool with_exact = problem->has_exact && !qpm_depends(&problem->graph, problem->exact[0], QPM_ON_ARRAYS);
    if (with_exact) QPM_TRY(sample_exact(self, curve));
    viz_series series[QPM_MAX_FIELDS][2];
    viz_panel panels[QPM_MAX_FIELDS];
    int panel_count = 0;
    for (int64_t f = 0; f < problem->fields; f++) {
        const int component = qpm_variable_of(problem, (int)f)->axis;
        if ((component && component != 1 + axis) || panel_count == MOST_PANELS) continue;
        const char *name = component ? problem->equation->vector : qpm_variable_of(problem, (int)f)->primitive;
        series[f][0] = (viz_series){"cell means", dots, dots + (1 + f) * count, count, 0, false, true, 0};
        series[f][1] = (viz_series){"exact", curve, curve + (1 + f) * CURVE_POINTS, CURVE_POINTS, -1, true, false, 0};
        panels[panel_count++] =
            (viz_panel){axis_name(mesh, axis), name, series[f],
                        1 + (with_exact && problem->exact_tracers >> (f / problem->unknowns) & 1U), false};
    }
    return viz_write_plot(self->title, panels, panel_count, self->path.text, self->error);
}

qpm_status qpm_write_picture(const qpm_session *session, qpm_box window, qpm_folder *folder, qpm_error *error)
{
    qpm_solver *solver = session->solver;
    const qpm_mesh_facts *mesh = qpm_facts(solver->mesh);
    drawing self = {.session = session,
                    .solver = solver,
                    .window = window,
                    .path = qpm_folder_path(folder, PICTURE_SUFFIX),
                    .error = error};
    qpm_format(self.title, sizeof self.title, "%s at %s %.6g", folder->name,
               session->description->is_steady ? "step" : "t =", solver->clock.time);
    qpm_sort_axes(mesh, self.axes);
    double *conserved = QPM_NEW(&self.arena, double, (int64_t)mesh->owned_count * solver->problem.fields);
    self.conserved = conserved;
    qpm_status status = conserved ? qpm_solver_fetch(solver, conserved, error) : qpm_out_of_memory(error, "drawing");
    if (status == QPM_OK && session->ranks.rank == 0) status = qpm_folder_claim(folder, PICTURE_SUFFIX, error);
    status = qpm_ranks_agree(&session->ranks, status, error);

    const qpm_vec3 size = qpm_vec3_sub(mesh->bounds.hi, mesh->bounds.lo);
    const bool is_tube = mesh->dim == 3 && solver->problem.has_exact && solver->problem.tracers == 1 &&
                         !session->description->wanted.picture && size.at[self.axes[0]] >= 1.9 * size.at[self.axes[1]];
    if (status == QPM_OK)
        status = qpm_ranks_agree(&session->ranks, mesh->dim == 1 || is_tube ? draw_profiles(&self) : draw_field(&self),
                                 error);
    qpm_arena_free(&self.arena);
    return status;
}
