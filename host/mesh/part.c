#include "mesh/part.h"

#include "mesh/private.h"
#include "mesh/shape.h"

#include <stdlib.h>

void qpm_mesh_buffers(qpm_mesh *mesh, qpm_buffer buffers[QPM_MESH_BUFFERS])
{
    qpm_face_lists *own = &mesh->lists;
    const qpm_buffer all[QPM_MESH_BUFFERS] = {
        QPM_BUFFER(own->cells.points, 3 * own->cells.point_count),
        QPM_BUFFER(own->cells.shapes, own->owned_count),
        QPM_BUFFER(own->cells.starts, own->owned_count + 1),
        QPM_BUFFER(own->cells.nodes, mesh->facts.node_count),
        QPM_BUFFER(own->volume, own->cell_count),
        QPM_BUFFER(own->centroid, own->cell_count),
        QPM_BUFFER(own->side_start, own->fitted_count + 1),
        QPM_BUFFER(own->sides, own->side_count),
        QPM_BUFFER(own->faces, own->face_count),
        QPM_BUFFER(own->shift, own->boundary_face_count),
        QPM_BUFFER(own->turn, own->boundary_face_count),
        QPM_BUFFER(own->roots, own->root_count),
        QPM_BUFFER(own->root_of, own->cell_count),
        QPM_BUFFER(own->depth, own->cell_count),
        QPM_BUFFER(own->cell_id, own->cell_count),
        QPM_BUFFER(own->owner, own->cell_count),
        QPM_BUFFER(own->vertices.at, own->vertices.count),
        QPM_BUFFER(own->vertices.corner_start, own->vertices.count ? own->fitted_count + 1 : 0),
        QPM_BUFFER(own->vertices.corners, own->vertices.corner_count),
        QPM_BUFFER(own->vertices.places, own->vertices.place_count),
        QPM_BUFFER(own->vertices.cell_start, own->vertices.count + 1),
        QPM_BUFFER(own->vertices.cells, own->vertices.cell_count),
    };
    memcpy(buffers, all, sizeof all);
}

size_t qpm_size_of_mesh(void) { return sizeof(qpm_mesh); }

static qpm_mesh *make_like(const qpm_mesh *model, bool copies)
{
    qpm_mesh *mesh = malloc(sizeof *mesh);
    if (!mesh) return NULL;
    *mesh = *model;
    mesh->arena = (qpm_arena){0};
    mesh->contents = (qpm_mesh_contents){0};
    qpm_buffer buffers[QPM_MESH_BUFFERS];
    qpm_mesh_buffers(mesh, buffers);
    for (const qpm_buffer *own = buffers; own < buffers + QPM_MESH_BUFFERS; own++)
        if (own->filled)
            qpm_set_buffer(own, copies ? qpm_duplicate(&mesh->arena, qpm_buffer_data(own), 1, own->bytes)
                                       : qpm_allocate(&mesh->arena, 1, own->bytes));
    if (!mesh->arena.failed) return mesh;
    qpm_mesh_destroy(mesh);
    return NULL;
}

qpm_mesh *qpm_mesh_like(const qpm_mesh *model) { return make_like(model, false); }
qpm_mesh *qpm_mesh_copy(const qpm_mesh *mesh) { return make_like(mesh, true); }

bool qpm_cutter_begin(qpm_cutter *cutter, const qpm_mesh *mesh, int part_count)
{
    const qpm_face_lists *lists = &mesh->lists;
    *cutter = (qpm_cutter){.mesh = mesh, .layers = 2};
    qpm_arena *arena = &cutter->arena;
    cutter->owner = QPM_NEW(arena, int32_t, lists->cell_count);
    cutter->part_start = QPM_NEW(arena, int32_t, part_count + 2);
    cutter->by_part = QPM_NEW(arena, int32_t, lists->cell_count);
    cutter->cells = QPM_NEW(arena, int32_t, lists->cell_count);
    cutter->faces = QPM_NEW(arena, int32_t, lists->face_count);
    cutter->points = QPM_NEW(arena, int32_t, lists->cells.point_count);
    cutter->cell_place = QPM_NEW(arena, int32_t, lists->cell_count);
    cutter->face_place = QPM_NEW(arena, int32_t, lists->face_count);
    cutter->point_place = QPM_NEW(arena, int32_t, lists->cells.point_count);
    cutter->vertices = QPM_NEW(arena, int32_t, lists->vertices.count);
    cutter->vertex_place = QPM_NEW(arena, int32_t, lists->vertices.count);
    return !arena->failed;
}

void qpm_cutter_sort(qpm_cutter *cutter, int part_count)
{
    const qpm_face_lists *mesh = &cutter->mesh->lists;
    const int32_t *owner = cutter->owner;
    int32_t *start = cutter->part_start;
    for (int32_t c = 0; c < mesh->cell_count; c++) start[owner[c] + 2]++;
    for (int part = 0; part < part_count; part++) start[part + 2] += start[part + 1];
    for (int32_t c = 0; c < mesh->cell_count; c++) cutter->by_part[start[owner[c] + 1]++] = c;
}

/* Appends `item` to a list, unless it is there or is -1. */
static void include(int32_t item, int32_t *list, int32_t *place, int32_t *count)
{
    if (item < 0 || place[item]) return;
    list[*count] = item;
    place[item] = ++*count;
}

static void include_neighbours(qpm_cutter *cutter, int32_t first, int32_t *count)
{
    const qpm_face_lists *mesh = &cutter->mesh->lists;
    const qpm_vertices *all = &mesh->vertices;
    const int32_t end = *count;
    for (int32_t k = first; all->count && k < end; k++) {
        for (int32_t j = all->corner_start[cutter->cells[k]]; j < all->corner_start[cutter->cells[k] + 1]; j++) {
            const int32_t *start = all->cell_start + all->corners[j].vertex;
            for (int32_t i = start[0]; i < start[1]; i++)
                include(all->cells[i], cutter->cells, cutter->cell_place, count);
        }
    }
    for (int32_t k = first; k < end; k++)
        for (int32_t s = mesh->side_start[cutter->cells[k]]; s < mesh->side_start[cutter->cells[k] + 1]; s++)
            include(qpm_neighbour_at(mesh, s), cutter->cells, cutter->cell_place, count);
}

/* Lists what the part has, and sets its counts in `model`. */
static void select_part(qpm_cutter *cutter, int part, qpm_face_lists *model)
{
    const qpm_face_lists *mesh = &cutter->mesh->lists;
    model->cell_count = model->face_count = model->side_count = 0;
    for (int32_t k = cutter->part_start[part]; k < cutter->part_start[part + 1]; k++)
        include(cutter->by_part[k], cutter->cells, cutter->cell_place, &model->cell_count);
    model->cells.cell_count = model->owned_count = model->cell_count;
    for (int32_t layer = 0, first = 0; layer < cutter->layers; layer++, first = model->fitted_count) {
        model->fitted_count = model->cell_count;
        include_neighbours(cutter, first, &model->cell_count);
    }

    for (int inner = 0; inner < 2; inner++) {
        model->boundary_face_count = model->face_count;
        for (int32_t k = 0; k < model->fitted_count; k++) {
            for (int32_t s = mesh->side_start[cutter->cells[k]]; s < mesh->side_start[cutter->cells[k] + 1]; s++) {
                if ((mesh->sides[s] / 2 >= mesh->boundary_face_count) != inner) continue;
                include(mesh->sides[s] / 2, cutter->faces, cutter->face_place, &model->face_count);
                model->side_count++;
            }
        }
    }
    int32_t point_count = 0;
    for (int32_t k = 0; k < model->owned_count; k++) {
        qpm_corner_walk walk = qpm_walk_corners(&mesh->cells, cutter->cells[k]);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
            include(*node, cutter->points, cutter->point_place, &point_count);
    }
    for (int32_t k = 0; k < 2 * model->face_count && mesh->dim == 2; k++)
        include(mesh->faces[cutter->faces[k / 2]].ends[k % 2], cutter->points, cutter->point_place, &point_count);
    model->cells.point_count = point_count;
}

/* Those of the fitted cells. Each corner gets a place of its own. */
static void select_vertices(qpm_cutter *cutter, qpm_face_lists *model)
{
    const qpm_vertices *all = &cutter->mesh->lists.vertices;
    qpm_vertices *own = &model->vertices;
    own->count = own->corner_count = own->cell_count = 0;
    for (int32_t k = 0; all->count && k < model->fitted_count; k++)
        for (int32_t j = all->corner_start[cutter->cells[k]]; j < all->corner_start[cutter->cells[k] + 1];
             j++, own->corner_count++)
            include(all->corners[j].vertex, cutter->vertices, cutter->vertex_place, &own->count);
    own->place_count = own->corner_count;
    for (int32_t v = 0; v < own->count; v++)
        own->cell_count += all->cell_start[cutter->vertices[v] + 1] - all->cell_start[cutter->vertices[v]];
}

static void copy_vertices(const qpm_cutter *cutter, const qpm_face_lists *part)
{
    const qpm_vertices *all = &cutter->mesh->lists.vertices;
    const qpm_vertices *own = &part->vertices;
    for (int32_t k = 0, next = 0; own->count && k < part->fitted_count; own->corner_start[++k] = next)
        for (int32_t j = all->corner_start[cutter->cells[k]]; j < all->corner_start[cutter->cells[k] + 1];
             j++, next++) {
            own->corners[next] = (qpm_corner){cutter->vertex_place[all->corners[j].vertex] - 1, next};
            own->places[next] = all->places[all->corners[j].place];
        }
    for (int32_t v = 0, next = 0; v < own->count; own->cell_start[++v] = next) {
        own->at[v] = all->at[cutter->vertices[v]];
        for (int32_t j = all->cell_start[cutter->vertices[v]]; j < all->cell_start[cutter->vertices[v] + 1]; j++)
            own->cells[next++] = cutter->cell_place[all->cells[j]] - 1;
    }
}

static void copy_cells(const qpm_cutter *cutter, qpm_face_lists *part)
{
    const qpm_face_lists *mesh = &cutter->mesh->lists;
    if (mesh->roots) memcpy(part->roots, mesh->roots, (size_t)mesh->root_count * sizeof *mesh->roots);
    for (int32_t k = 0; k < part->cell_count; k++) {
        const int64_t cell = part->cell_id[k] = cutter->cells[k];
        part->owner[k] = cutter->owner[cell];
        part->volume[k] = mesh->volume[cell];
        part->centroid[k] = mesh->centroid[cell];
        if (mesh->root_of) part->root_of[k] = mesh->root_of[cell];
        if (mesh->depth) part->depth[k] = mesh->depth[cell];
        if (k >= part->fitted_count) continue;
        int32_t next = part->side_start[k];
        for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++)
            part->sides[next++] = 2 * (cutter->face_place[mesh->sides[s] / 2] - 1) + mesh->sides[s] % 2;
        part->side_start[k + 1] = next;
        if (k >= part->owned_count) continue;
        const int size = qpm_node_count(&mesh->cells, cell);
        part->cells.shapes[k] = mesh->cells.shapes[cell];
        part->cells.starts[k + 1] = part->cells.starts[k] + size;
        memcpy(part->cells.nodes + part->cells.starts[k], mesh->cells.nodes + mesh->cells.starts[cell],
               (size_t)size * sizeof(int32_t));
        qpm_corner_walk walk = qpm_walk_corners(&part->cells, k);
        for (int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
            *node = cutter->point_place[*node] - 1;
    }
    for (int64_t k = 0; k < part->cells.point_count; k++)
        memcpy(part->cells.points + 3 * k, mesh->cells.points + 3 * (int64_t)cutter->points[k], 3 * sizeof(double));
}

static void copy_faces(const qpm_cutter *cutter, qpm_face_lists *part)
{
    const qpm_face_lists *mesh = &cutter->mesh->lists;
    for (int32_t k = 0; k < part->face_count; k++) {
        qpm_face *face = &part->faces[k];
        *face = mesh->faces[cutter->faces[k]];
        for (int j = 0; j < 2; j++) {
            if (face->cell[j] >= 0) face->cell[j] = cutter->cell_place[face->cell[j]] - 1;
            face->ends[j] = mesh->dim == 2 ? cutter->point_place[face->ends[j]] - 1 : 0;
        }
        if (k < part->boundary_face_count && mesh->shift) part->shift[k] = mesh->shift[cutter->faces[k]];
        if (k < part->boundary_face_count && mesh->turn) part->turn[k] = mesh->turn[cutter->faces[k]];
    }
}

qpm_mesh *qpm_cut_part(qpm_cutter *cutter, int part)
{
    qpm_mesh model = *cutter->mesh;
    qpm_face_lists *own = &model.lists;
    model.facts.is_part = true;
    own->cell_id = own->owner = cutter->cells;
    select_part(cutter, part, own);
    select_vertices(cutter, own);
    model.facts.node_count = 0;
    for (int32_t k = 0; k < own->owned_count; k++)
        model.facts.node_count += qpm_node_count(&own->cells, cutter->cells[k]);
    qpm_note_counts(&model);
    qpm_mesh *result = qpm_mesh_like(&model);
    if (result) {
        copy_cells(cutter, &result->lists);
        copy_faces(cutter, &result->lists);
        copy_vertices(cutter, &result->lists);
    }
    for (int32_t k = 0; k < own->vertices.count; k++) cutter->vertex_place[cutter->vertices[k]] = 0;
    for (int32_t k = 0; k < own->cell_count; k++) cutter->cell_place[cutter->cells[k]] = 0;
    for (int32_t k = 0; k < own->face_count; k++) cutter->face_place[cutter->faces[k]] = 0;
    for (int64_t k = 0; k < own->cells.point_count; k++) cutter->point_place[cutter->points[k]] = 0;
    return result;
}
