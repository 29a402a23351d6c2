/* The line, plane or space that a mesh lies in, and the precision of its coordinates. */
#include "mesh/builder.h"

#include <float.h>

enum { SAMPLES = 1000, PATTERNS = 1000 };

/* Whether the sampled coordinates were rounded to `digits` decimal digits. Numbers such as 0.25 or 1.000001 are short
 * because they are exact, so it takes many different endings to say yes. */
static bool has_digits(const qpm_cells *cells, int digits, double slack)
{
    bool seen[PATTERNS] = {false};
    int endings = 0;
    const int64_t count = 3 * cells->point_count;
    for (int64_t k = 0; k < count; k += 1 + 3 * (count / (3 * (int64_t)SAMPLES))) {
        const double x = fabs(cells->points[k]);
        if (x < 1e-100) continue;
        const double scaled = x * pow(10, digits - 1 - floor(log10(x)));
        if (fabs(scaled - round(scaled)) > slack * scaled) return false;
        const int64_t ending = (int64_t)round(scaled) % PATTERNS;
        endings += !seen[ending];
        seen[ending] = true;
    }
    return endings > 8;
}

static double relative_precision(const qpm_cells *cells)
{
    bool all_floats = true;
    bool uses_all_bits = false;
    for (int64_t k = 0; k < 3 * cells->point_count && all_floats; k++) {
        const float x = (float)cells->points[k];
        uint32_t bits = 0;
        memcpy(&bits, &x, sizeof bits);
        all_floats = (double)x == cells->points[k];
        uses_all_bits = uses_all_bits || (bits & 15U);
    }
    if (all_floats && uses_all_bits) return has_digits(cells, 6, (double)FLT_EPSILON) ? 5e-6 : (double)FLT_EPSILON;
    for (int digits = 6; digits < 14; digits++) {
        /* Nine digits are how a float is printed in full. */
        const double printed_float = digits <= 9 ? (double)FLT_EPSILON : 0;
        if (has_digits(cells, digits, 8 * DBL_EPSILON)) return qpm_fmax(5 * pow(10, -digits), printed_float);
    }
    return 4 * DBL_EPSILON;
}

/* The used point that lies farthest from the span of the first `known` axes; `offset` leads from that span to it. */
static double farthest(const qpm_mesh *mesh, const bool *used, int known, qpm_vec3 *offset)
{
    double most = -1;
    for (int64_t p = 0; p < mesh->lists.cells.point_count; p++) {
        if (!used[p]) continue;
        qpm_vec3 x = qpm_vec3_sub(qpm_vec3_load(mesh->lists.cells.points + 3 * p), mesh->facts.origin);
        for (int k = 0; k < known; k++)
            x = qpm_vec3_axpy(-qpm_vec3_dot(x, mesh->facts.axes[k]), mesh->facts.axes[k], x);
        if (qpm_vec3_dot(x, x) > most) {
            most = qpm_vec3_dot(x, x);
            *offset = x;
        }
    }
    return sqrt(most);
}

/* Takes the file's own axes, if the mesh is flat across 3 - dim of them. */
static bool take_file_axes(qpm_mesh *mesh, qpm_box box, double noise)
{
    const qpm_vec3 size = qpm_vec3_sub(box.hi, box.lo);
    bool flat[3] = {false, false, false};
    double thickest_flat = 0;
    for (int count = mesh->lists.dim; count < 3; count++) {
        int thinnest = -1;
        for (int k = 2; k >= 0; k--)
            if (!flat[k] && (thinnest < 0 || size.at[k] < size.at[thinnest])) thinnest = k;
        flat[thinnest] = true;
        thickest_flat = size.at[thinnest];
    }
    if (thickest_flat > qpm_fmin(8 * noise, 1e-4 * qpm_vec3_norm(size))) return false;

    int next[2] = {0, mesh->lists.dim};
    for (int k = 0; k < 3; k++) {
        mesh->facts.axes[next[flat[k]]++].at[k] = 1;
        /* Far from 0, as in map coordinates, differences from a corner keep the digits that count. */
        const bool far = qpm_fmin(fabs(box.lo.at[k]), fabs(box.hi.at[k])) > size.at[k];
        mesh->facts.origin.at[k] = flat[k] || far ? box.lo.at[k] : 0;
    }
    return true;
}

static qpm_status fit_axes(qpm_builder *builder, const bool *used, double size)
{
    qpm_mesh *mesh = builder->mesh;
    qpm_face_lists *lists = &mesh->lists;
    qpm_mesh_facts *facts = &mesh->facts;
    qpm_corner_walk first = qpm_walk_corners(&lists->cells, 0);
    facts->origin = qpm_vec3_load(lists->cells.points + 3 * (int64_t)*first.at);
    qpm_vec3 offset = {{0}};
    for (int k = 0; k < lists->dim; k++) {
        (void)farthest(mesh, used, k, &offset);
        if (k > 0) offset = qpm_vec3_axpy(-qpm_vec3_dot(offset, facts->axes[0]), facts->axes[0], offset);
        facts->axes[k] = qpm_vec3_unit(offset);
    }
    if (lists->dim == 1) {
        const qpm_vec3 aside = {{fabs(facts->axes[0].at[0]) < 0.5, fabs(facts->axes[0].at[0]) >= 0.5, 0}};
        facts->axes[1] = qpm_vec3_unit(qpm_vec3_cross(facts->axes[0], aside));
    }
    facts->axes[2] = qpm_vec3_cross(facts->axes[0], facts->axes[1]);
    if (farthest(mesh, used, lists->dim, &offset) <= qpm_fmin(1e-8 * size + 20 * builder->noise, 1e-3 * size))
        return QPM_OK;
    if (lists->dim == 1)
        return qpm_refuse(builder->error,
                          "the mesh has no 2D cells, only lines, and they are not on one straight line. If they are an "
                          "outline, add a Physical Surface: once there are groups, Gmsh saves only what is in one");
    return qpm_refuse(builder->error,
                      "the mesh has no 3D cells, only a curved surface that is not in one plane. To fill it, mesh with "
                      "gmsh -3, and add a Physical Volume if there are other groups");
}

qpm_status qpm_find_axes(qpm_builder *builder)
{
    qpm_mesh *mesh = builder->mesh;
    const qpm_cells *cells = &mesh->lists.cells;
    bool *used = QPM_NEW(&builder->scratch, bool, cells->point_count);
    builder->points = QPM_NEW(&builder->scratch, qpm_vec3, cells->point_count);
    if (!used || !builder->points) return qpm_builder_out_of_memory(builder);
    for (int64_t c = 0; c < cells->cell_count; c++) {
        qpm_corner_walk walk = qpm_walk_corners(cells, c);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk)) used[*node] = true;
    }
    qpm_box box = qpm_empty_box();
    for (int64_t p = 0; p < cells->point_count; p++)
        if (used[p]) qpm_box_include(&box, qpm_vec3_load(cells->points + 3 * p), 0);
    double reach = 0;
    for (int k = 0; k < 3; k++) reach = qpm_fmax(reach, qpm_fmax(-box.lo.at[k], box.hi.at[k]));
    const double size = qpm_vec3_distance(box.lo, box.hi);
    /* Gmsh places points on curves to about 1e-12 of the model's size, however many digits it prints. */
    builder->noise = mesh->facts.noise =
        qpm_fmax(mesh->facts.noise, qpm_fmax(relative_precision(cells) * reach, 1e-11 * size));

    if (!take_file_axes(mesh, box, builder->noise)) QPM_TRY(fit_axes(builder, used, size));
    mesh->facts.bounds = qpm_empty_box();
    for (int64_t p = 0; p < cells->point_count; p++) {
        builder->points[p] = qpm_point_to_local(mesh, qpm_vec3_load(cells->points + 3 * p));
        for (int k = mesh->lists.dim; k < 3; k++) builder->points[p].at[k] = 0;
        if (used[p]) qpm_box_include(&mesh->facts.bounds, builder->points[p], 0);
    }
    qpm_release(&builder->scratch, used);
    return QPM_OK;
}
