/* Each cell by itself: its orientation, volume and centroid, and whether it is flat, concave or tangled. */
#include "mesh/builder.h"

enum { KEPT_FACETS = 6 };

typedef struct {
    double volume;
    qpm_vec3 moment; /* about the apex */
    qpm_vec3 leak;   /* the sum of the normals */
    double largest_facet, surface;
} measures;

static qpm_vec3 mean_corner(const qpm_builder *builder, int32_t cell, double *radius)
{
    qpm_corner_walk walk = qpm_walk_corners(&builder->lists->cells, cell);
    qpm_box box = qpm_empty_box();
    qpm_vec3 sum = {{0}};
    int count = 0;
    for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk), count++) {
        sum = qpm_vec3_add(sum, builder->points[*node]);
        qpm_box_include(&box, builder->points[*node], 0);
    }
    *radius = qpm_vec3_distance(box.lo, box.hi) / 2;
    return qpm_vec3_scale(1.0 / count, sum);
}

/* Whether a polyhedron's faces all turn the same way, so that each edge is walked once in either direction. */
static bool is_oriented(const qpm_cells *cells, int32_t cell)
{
    uint64_t balance = 0;
    qpm_facet_walk walk;
    for (qpm_walk_facets(cells, cell, NULL, &walk); qpm_next_facet(&walk);) {
        for (int k = 0; k < walk.count; k++) {
            const uint64_t from = (uint64_t)walk.corners[k];
            const uint64_t to = (uint64_t)walk.corners[(k + 1) % walk.count];
            balance += qpm_mix(from << 32 | to) - qpm_mix(to << 32 | from);
        }
    }
    return balance == 0;
}

static void turn_inside_out(const qpm_cells *cells, int32_t cell)
{
    qpm_facet_walk walk;
    if (cells->shapes[cell] != QPM_POLYHEDRON) qpm_flip_cell(cells, cell);
    else
        for (qpm_walk_facets(cells, cell, NULL, &walk); qpm_next_facet(&walk);) qpm_flip_face(&walk);
}

/* Sums the pyramids from `apex` to the facets. With `turns`, faces are turned away from the apex on the way. The first
 * few are kept. */
static measures sum_pyramids(const qpm_builder *builder, int32_t cell, qpm_vec3 apex, bool turns, qpm_facet *kept)
{
    const int dim = builder->lists->dim;
    measures sum = {0};
    qpm_facet_walk walk;
    for (qpm_walk_facets(&builder->lists->cells, cell, NULL, &walk); qpm_next_facet(&walk);) {
        qpm_facet facet = qpm_measure_facet(&walk, builder->points);
        const qpm_vec3 reach = qpm_vec3_sub(facet.centre, apex);
        if (turns && qpm_vec3_dot(facet.normal, reach) < 0) {
            qpm_flip_face(&walk);
            facet.normal = qpm_vec3_scale(-1, facet.normal);
        }
        if (walk.index < KEPT_FACETS) kept[walk.index] = facet;
        /* A warped facet's fan encloses the same volume as its plane through the mean of its corners. */
        qpm_vec3 base = reach;
        if (facet.warp > 0) {
            base = (qpm_vec3){{0}};
            for (int k = 0; k < walk.count; k++)
                base = qpm_vec3_axpy(1.0 / walk.count, qpm_vec3_sub(builder->points[walk.corners[k]], apex), base);
        }
        const double volume = qpm_vec3_dot(facet.normal, base) / dim;
        const double area = qpm_vec3_norm(facet.normal);
        sum.volume += volume;
        sum.moment = qpm_vec3_axpy(volume * dim / (dim + 1), reach, sum.moment);
        sum.leak = qpm_vec3_add(sum.leak, facet.normal);
        sum.largest_facet = qpm_fmax(sum.largest_facet, area);
        sum.surface += area;
    }
    return sum;
}

/* Whether a polygon whose sides all face away from its centroid goes round that more than once, as a pentagram does. */
static bool winds_twice(const qpm_builder *builder, int32_t cell)
{
    const qpm_vec3 centroid = builder->lists->centroid[cell];
    int crossings = 0;
    qpm_facet_walk walk;
    for (qpm_walk_facets(&builder->lists->cells, cell, NULL, &walk); qpm_next_facet(&walk);)
        crossings += builder->points[walk.corners[0]].at[1] < centroid.at[1] &&
                     builder->points[walk.corners[1]].at[1] >= centroid.at[1];
    return crossings > 1;
}

/* A cell may be concave as long as its centroid sees each facet from within. `kept` may be NULL. */
static qpm_status check_shape(const qpm_builder *builder, int32_t cell, const qpm_facet *kept)
{
    qpm_mesh *mesh = builder->mesh;
    const double tolerance = qpm_tolerance(builder, cell);
    bool convex = true;
    qpm_facet_walk walk;
    for (qpm_walk_facets(&mesh->lists.cells, cell, NULL, &walk); qpm_next_facet(&walk);) {
        const qpm_facet facet =
            kept && walk.index < KEPT_FACETS ? kept[walk.index] : qpm_measure_facet(&walk, builder->points);
        const double area = qpm_vec3_norm(facet.normal);
        double span = 0;
        for (int k = 0; k < walk.count; k++)
            span = qpm_fmax(span, 2 * qpm_vec3_distance(builder->points[walk.corners[k]], facet.centre));
        const double width = mesh->lists.dim == 2 ? area : area / span;
        if (!(width > tolerance)) continue; /* too small to have a direction */

        const qpm_vec3 unit = qpm_vec3_scale(1 / area, facet.normal);
        qpm_corner_walk corners = qpm_walk_corners(&mesh->lists.cells, cell);
        for (const int32_t *node = qpm_next_corner(&corners); node && convex; node = qpm_next_corner(&corners)) {
            /* Noise in the facet's corners tilts its plane, which counts for more at a distance. */
            const qpm_vec3 x = qpm_vec3_sub(builder->points[*node], facet.centre);
            const double height = qpm_vec3_dot(unit, x) - 2 * facet.warp;
            convex = height <= tolerance || height <= tolerance * (1 + qpm_vec3_norm(x) / width);
        }
        const bool is_seen = qpm_vec3_dot(unit, qpm_vec3_sub(facet.centre, mesh->lists.centroid[cell])) > -facet.warp;
        if (!is_seen ||
            (walk.index == walk.facet_count - 1 && !convex && mesh->lists.dim == 2 && winds_twice(builder, cell)))
            return qpm_refuse(builder->error,
                              "%s, counting from 0, is not convex, nor even star-shaped about its centroid: this %s is "
                              "tangled or deeply "
                              "notched at its side through %s. Split it, or mesh again",
                              qpm_builder_label(builder, cell).text, qpm_shape_name(walk.shape),
                              qpm_label_point(mesh, facet.centre).text);
    }
    if (convex) return QPM_OK;
#pragma omp atomic
    mesh->facts.concave_count++;
    return QPM_OK;
}

static qpm_status measure_cell(const qpm_builder *builder, int32_t cell)
{
    qpm_mesh *mesh = builder->mesh;
    qpm_face_lists *lists = &mesh->lists;
    const int shape = lists->cells.shapes[cell];
    double radius = 0;
    const qpm_vec3 apex = lists->centroid[cell] = mean_corner(builder, cell, &radius);
    qpm_facet facets[KEPT_FACETS];
    const measures sum =
        sum_pyramids(builder, cell, apex, shape == QPM_POLYHEDRON && !is_oriented(&lists->cells, cell), facets);
    const double thickness = fabs(sum.volume) / sum.largest_facet;
    const double rounding = 1e-15 * qpm_vec3_norm(qpm_point_to_file(mesh, apex));
    if (!(thickness > qpm_fmax(1e-10 * radius, qpm_fmax(rounding, 1e-30))))
        return qpm_refuse(
            builder->error,
            "%s, counting from 0, is flat: this degenerate %s has zero volume%s. Remove it, or mesh again",
            qpm_builder_label(builder, cell).text, qpm_shape_name(shape),
            lists->dim == 2 ? " (no area: its corners are collinear or crossed)" : "");
    if (sum.volume < 0) turn_inside_out(&lists->cells, cell);
    lists->volume[cell] = fabs(sum.volume);
    lists->centroid[cell] = qpm_vec3_axpy(1 / sum.volume, sum.moment, apex);
    builder->thickness[cell] = (float)thickness;

    if (!builder->source->is_box && qpm_node_count(&lists->cells, cell) > lists->dim + 1)
        QPM_TRY(check_shape(builder, cell, sum.volume > 0 ? facets : NULL));
    if (shape == QPM_POLYHEDRON &&
        qpm_vec3_norm(sum.leak) > 1e-9 * sum.surface + 8 * radius * qpm_tolerance(builder, cell))
        return qpm_refuse(builder->error,
                          "the faces of %s, counting from 0, do not close a polyhedron; export the mesh again",
                          qpm_builder_label(builder, cell).text);
    return QPM_OK;
}

static qpm_status measure_chunk(const qpm_builder *builder, qpm_chunk cells, void *unused)
{
    (void)unused;
    for (int32_t cell = cells.first; cell < cells.end; cell++) QPM_TRY(measure_cell(builder, cell));
    return QPM_OK;
}

qpm_status qpm_measure_cells(qpm_builder *builder)
{
    qpm_mesh *mesh = builder->mesh;
    qpm_face_lists *lists = &mesh->lists;
    lists->volume = QPM_NEW(&mesh->arena, double, lists->cell_count);
    lists->centroid = QPM_NEW(&mesh->arena, qpm_vec3, lists->cell_count);
    builder->thickness = QPM_NEW(&builder->scratch, float, lists->cell_count);
    if (!lists->volume || !lists->centroid || !builder->thickness) return qpm_builder_out_of_memory(builder);
    QPM_TRY(qpm_share_out(builder, lists->cell_count, measure_chunk, NULL));
    qpm_sum total = {0};
    for (int32_t cell = 0; cell < lists->cell_count; cell++) qpm_sum_add(&total, lists->volume[cell]);
    if (mesh->facts.concave_count)
        qpm_notice(&mesh->contents.notices, "%d cell%s concave, but star-shaped, which the scheme allows\n",
                   mesh->facts.concave_count, mesh->facts.concave_count > 1 ? "s are" : " is");
    mesh->facts.total_volume = qpm_sum_value(total);
    return QPM_OK;
}
