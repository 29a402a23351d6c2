/* From points and elements to a mesh. */
#include "mesh/builder.h"

#include <inttypes.h>
#include <stdlib.h>

static qpm_status check_nodes(const qpm_cells *elements, qpm_error *error)
{
    for (int64_t e = 0; e < elements->cell_count; e++) {
        const char *fault = qpm_check_nodes(elements, e);
        if (fault) return qpm_refuse(error, "cell %" PRId64 ", counting from 0, %s", e, fault);
    }
    return QPM_OK;
}

static qpm_status check_points(const qpm_cells *elements, qpm_error *error)
{
    for (int64_t k = 0; k < 3 * elements->point_count; k++)
        if (!(fabs(elements->points[k]) < 1e30))
            return qpm_refuse(error, "the %c coordinate of point %" PRId64 " is %s; correct it, or mesh again",
                              "xyz"[k % 3], k / 3,
                              isnan(elements->points[k]) ? "NaN, not a number" : "past the limit of 1e30");
    return QPM_OK;
}

/* Leaves the cells in `source`, and moves the elements that may name a boundary to `markers`. */
static qpm_status select_cells(qpm_builder *builder, qpm_mesh_source *source)
{
    const qpm_cells *elements = &source->elements;
    const int dim = builder->lists->dim = qpm_highest_dimension(elements);
    if (dim == 0) return qpm_refuse(builder->error, "the mesh has no cells: no lines, surfaces or volumes");
    bool *keep = QPM_NEW(&builder->scratch, bool, elements->cell_count);
    if (!keep) return qpm_builder_out_of_memory(builder);
    for (int64_t e = 0; e < elements->cell_count; e++) {
        const int own_dim = qpm_shape_dimension(elements->shapes[e]);
        keep[e] = own_dim == dim;
        if (own_dim != dim - 1 || !source->group || source->group[e] < 0) continue;
        if (!qpm_source_add_marker(builder->markers, source->group[e], elements->nodes + elements->starts[e],
                                   qpm_node_count(elements, e)))
            return qpm_builder_out_of_memory(builder);
    }
    qpm_source_filter(source, keep);
    qpm_release(&builder->scratch, keep);
    if (elements->cell_count > QPM_MAX_CELLS)
        return qpm_refuse(builder->error, "the mesh has %" PRId64 " cells, past the limit of %d", elements->cell_count,
                          QPM_MAX_CELLS);
    return QPM_OK;
}

static qpm_status list_sides(qpm_builder *builder)
{
    qpm_mesh *mesh = builder->mesh;
    qpm_face_lists *lists = &mesh->lists;
    int32_t *start = lists->side_start = QPM_NEW(&mesh->arena, int32_t, lists->cell_count + 2);
    lists->sides = QPM_NEW(&mesh->arena, int32_t, lists->side_count);
    if (!start || !lists->sides) return qpm_builder_out_of_memory(builder);
    for (int32_t side = 0; side < 2 * lists->face_count; side++) {
        const int32_t cell = lists->faces[side / 2].cell[side % 2];
        if (cell >= 0) start[cell + 2]++;
    }
    for (int32_t c = 0; c < lists->cell_count; c++) {
        if (start[c + 2] > QPM_MAX_NEIGHBOURS)
            return qpm_refuse(builder->error, "%s has %d neighbours, past the limit of %d; refine it",
                              qpm_builder_label(builder, c).text, start[c + 2], QPM_MAX_NEIGHBOURS);
        if (start[c + 2] <= lists->dim)
            return qpm_refuse(builder->error, "%s is flat at the precision of the file; remove it, or mesh again",
                              qpm_builder_label(builder, c).text);
        start[c + 2] += start[c + 1];
    }
    for (int32_t side = 0; side < 2 * lists->face_count; side++) {
        const int32_t cell = lists->faces[side / 2].cell[side % 2];
        if (cell >= 0) lists->sides[start[cell + 1]++] = side;
    }
    return QPM_OK;
}

/* Depends on the cells' order and their corners' places, but not on how points or corners are numbered. Checkpoints
 * store it, so it must not change. */
static qpm_status take_fingerprint(qpm_builder *builder)
{
    const qpm_cells *cells = &builder->lists->cells;
    uint64_t *of_point = QPM_NEW(&builder->scratch, uint64_t, cells->point_count);
    if (!of_point) return qpm_builder_out_of_memory(builder);
#pragma omp parallel for num_threads(qpm_threads_for(builder->source->workers.threads, cells->point_count))
    for (int64_t p = 0; p < cells->point_count; p++) {
        const double *x = cells->points + 3 * p;
        of_point[p] = qpm_hash_double(qpm_hash_double(qpm_hash_double(0, x[0]), x[1]), x[2]);
    }
    uint64_t hash = 0;
    for (int64_t c = 0; c < cells->cell_count; c++) {
        uint64_t corners = 0;
        qpm_corner_walk walk = qpm_walk_corners(cells, c);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
            corners += of_point[*node];
        hash = qpm_mix(hash ^ corners);
    }
    builder->mesh->facts.fingerprint = hash;
    qpm_release(&builder->scratch, of_point);
    return QPM_OK;
}

static qpm_status build(qpm_builder *builder, qpm_mesh_source *source)
{
    qpm_mesh *mesh = builder->mesh;
    qpm_face_lists *lists = &mesh->lists;
    if (!source->is_box) QPM_TRY(check_nodes(&source->elements, builder->error));
    QPM_TRY(check_points(&source->elements, builder->error));
    if (source->is_box && source->elements.cell_count) lists->dim = qpm_shape_dimension(source->elements.shapes[0]);
    else QPM_TRY(select_cells(builder, source));
    lists->cells = source->elements;
    mesh->facts.node_count = lists->cells.starts[lists->cells.cell_count];
    mesh->facts.whole_cell_count = lists->cells.cell_count;
    lists->owned_count = lists->fitted_count = lists->cell_count = (int32_t)lists->cells.cell_count;
    lists->roots = source->roots;
    lists->root_count = source->root_count;
    lists->root_of = source->root_of;
    mesh->contents.arrays = source->arrays;
    mesh->contents.array_count = source->array_count;
    mesh->contents.declares_periodic = source->declares_periodic;
    mesh->contents.notices = source->notices;
    mesh->contents.stored = source->stored;

    mesh->facts.noise = source->noise;

    qpm_announce(&builder->source->workers.reporter, lists->cell_count, "measuring the cells");
    QPM_TRY(take_fingerprint(builder));
    QPM_TRY(qpm_find_axes(builder));
    QPM_TRY(qpm_measure_cells(builder));
    qpm_announce(&builder->source->workers.reporter, lists->cell_count, "finding their neighbours");
    QPM_TRY(qpm_match_facets(builder));
    QPM_TRY(qpm_list_open_facets(builder));
    QPM_TRY(qpm_find_contacts(builder));
    QPM_TRY(qpm_make_inner_faces(builder));
    QPM_TRY(qpm_find_boundary(builder));
    if (!source->cannot_overlap) QPM_TRY(qpm_check_overlaps(builder));
    QPM_TRY(list_sides(builder));
    QPM_TRY(source->is_box ? qpm_name_box_sides(builder) : qpm_find_groups(builder));
    qpm_note_counts(mesh);
    qpm_release(&mesh->arena, source->group);
    qpm_release(&mesh->arena, source->label);
    return lists->dim == 3 && mesh->facts.contact_count ? qpm_close_cells(mesh, builder->error) : QPM_OK;
}

qpm_status qpm_mesh_build(qpm_mesh_source *source, qpm_mesh **out, qpm_error *error)
{
    qpm_mesh *mesh = *out = calloc(1, sizeof *mesh);
    if (!mesh) {
        qpm_arena_free(&source->arena);
        return qpm_out_of_memory(error, "building the mesh");
    }
    mesh->arena = source->arena;
    source->arena = (qpm_arena){0};
    qpm_mesh_source markers = {0};
    qpm_builder builder = {mesh, &mesh->lists, .error = error, .source = source, .markers = &markers};
    const qpm_status status = build(&builder, source);
    qpm_arena_free(&markers.arena);
    qpm_arena_free(&builder.scratch);
    if (status != QPM_OK) {
        qpm_mesh_destroy(mesh);
        *out = NULL;
    }
    return status;
}

void qpm_mesh_destroy(qpm_mesh *mesh)
{
    if (mesh) qpm_arena_free(&mesh->arena);
    free(mesh);
}
