/* The files of a polyMesh. */
#include "formats/foam_case.h"

#include <inttypes.h>

typedef qpm_status part_reader(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part);

static qpm_status no_memory(const qpm_foam_file *file) { return qpm_out_of_memory(file->error, "reading the mesh"); }

static qpm_status refuse_file(const qpm_foam_file *file, const char *cause)
{
    return qpm_refuse(file->error, "%s: %s, so the file is damaged or of another mesh", file->path, cause);
}

static bool lie_below(const int32_t *labels, int64_t count, int64_t end)
{
    for (int64_t k = 0; k < count; k++)
        if (labels[k] < 0 || labels[k] >= end) return false;
    return true;
}

static qpm_status read_points(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    return qpm_foam_read_scalars(file, 3, arena, &part->points, &part->point_count);
}

/* A list of lists. */
static qpm_status read_plain_faces(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part, int64_t *corner_count)
{
    int32_t count = -1;
    if (qpm_foam_peek(file) != '(') QPM_TRY(qpm_foam_read_label(file, &count));
    if (!qpm_foam_take(file, '(')) return qpm_foam_refuse(file, "expected a list of faces");
    for (;; part->face_count++) {
        if (*corner_count > INT32_MAX) return qpm_foam_refuse(file, "the faces have more corners than the limit");
        if (!QPM_RESERVE(arena, part->face_start, part->face_count + 1)) return no_memory(file);
        part->face_start[part->face_count] = (int32_t)*corner_count;
        if (qpm_foam_take(file, ')')) break;
        QPM_TRY(qpm_foam_read_labels(file, arena, &part->corners, corner_count));
    }
    return count < 0 || count == part->face_count ? QPM_OK
                                                  : refuse_file(file, "the faces are not as many as their count says");
}

static qpm_status read_faces(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    int64_t corner_count = 0;
    if (strcmp(file->class.text, "faceCompactList") == 0) {
        QPM_TRY(qpm_foam_read_labels(file, arena, &part->face_start, &part->face_count));
        QPM_TRY(qpm_foam_read_labels(file, arena, &part->corners, &corner_count));
        part->face_count -= part->face_count > 0;
    } else {
        QPM_TRY(read_plain_faces(file, arena, part, &corner_count));
    }
    for (int64_t f = 0; f < part->face_count; f++) {
        const int64_t count = (int64_t)part->face_start[f + 1] - part->face_start[f];
        if (part->face_start[f] < 0 || part->face_start[f + 1] > corner_count || count < 3 || count > QPM_MAX_CORNERS)
            return qpm_refuse(file->error, "%s: face %" PRId64 " is damaged, or has more corners than the limit of %d",
                              file->path, f, QPM_MAX_CORNERS);
    }
    return lie_below(part->corners, corner_count, part->point_count)
               ? QPM_OK
               : refuse_file(file, "a face uses a point that is missing");
}

/* A cell has at least four faces, and a face at most two cells. */
static qpm_status count_cells(const qpm_foam_file *file, const int32_t *cells, int64_t count, qpm_foam_part *part)
{
    if (!lie_below(cells, count, part->face_count / 2)) return refuse_file(file, "a face has a cell that is missing");
    for (int64_t f = 0; f < count; f++)
        if (cells[f] >= part->cell_count) part->cell_count = cells[f] + 1;
    return QPM_OK;
}

static qpm_status read_owner(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    int64_t count = 0;
    QPM_TRY(qpm_foam_read_labels(file, arena, &part->owner, &count));
    return count == part->face_count ? count_cells(file, part->owner, count, part)
                                     : refuse_file(file, "there is not one owner for each face");
}

static qpm_status read_neighbour(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    QPM_TRY(qpm_foam_read_labels(file, arena, &part->neighbour, &part->inner_count));
    while (part->inner_count && part->neighbour[part->inner_count - 1] == -1) part->inner_count--; /* in old versions */
    if (part->inner_count > part->face_count) return refuse_file(file, "there are more neighbours than faces");
    return count_cells(file, part->neighbour, part->inner_count, part);
}

/* Those of an earlier mesh, as a mesher may leave them, count as none. */
static qpm_status read_places(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    int64_t count = 0;
    QPM_TRY(qpm_foam_read_labels(file, arena, &part->place, &count));
    if (count != part->cell_count) part->place = NULL;
    return QPM_OK;
}

/* Without a reader, it is the list of patches. */
static qpm_status read_object(qpm_foam_case *foam, const char *object, part_reader *read)
{
    qpm_arena scratch = {0};
    qpm_foam_file *files = NULL;
    qpm_status status =
        qpm_foam_open_parts(foam, qpm_foam_last_with(foam, foam->layout.mesh_now, object), object, &scratch, &files);
    for (int part = 0; part < foam->layout.part_count && status == QPM_OK; part++)
        status = read ? read(&files[part], &foam->mesh.arena, &foam->mesh.parts[part])
                      : qpm_foam_read_patches(foam, &files[part], &foam->mesh.arena, &foam->mesh.parts[part]);
    qpm_arena_free(&scratch);
    return status;
}

/* Keeps the parts' places if they name each cell once. Otherwise the parts follow each other. */
static qpm_status place_cells(qpm_foam_case *foam)
{
    bool *is_taken = QPM_NEW(&foam->mesh.arena, bool, foam->mesh.cell_count);
    if (!is_taken) return qpm_out_of_memory(foam->error, "reading the mesh");
    foam->mesh.has_places = true;
    for (const qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++) {
        for (int64_t c = 0; c < part->cell_count && foam->mesh.has_places; c++) {
            foam->mesh.has_places =
                part->place && lie_below(part->place + c, 1, foam->mesh.cell_count) && !is_taken[part->place[c]];
            if (foam->mesh.has_places) is_taken[part->place[c]] = true;
        }
    }
    int32_t next = 0;
    for (qpm_foam_part *part = foam->mesh.parts;
         part < foam->mesh.parts + foam->layout.part_count && !foam->mesh.has_places; part++) {
        part->place = QPM_NEW(&foam->mesh.arena, int32_t, part->cell_count);
        if (!part->place) return qpm_out_of_memory(foam->error, "reading the mesh");
        for (int64_t c = 0; c < part->cell_count; c++) part->place[c] = next++;
    }
    return QPM_OK;
}

qpm_status qpm_foam_read_mesh(qpm_foam_case *foam)
{
    const char *places = "polyMesh/cellProcAddressing";
    foam->mesh.parts = QPM_NEW(&foam->mesh.arena, qpm_foam_part, foam->layout.part_count);
    if (!foam->mesh.parts) return qpm_out_of_memory(foam->error, "reading the mesh");
    QPM_TRY(read_object(foam, "polyMesh/points", read_points));
    QPM_TRY(read_object(foam, "polyMesh/faces", read_faces));
    QPM_TRY(read_object(foam, "polyMesh/owner", read_owner));
    QPM_TRY(read_object(foam, "polyMesh/neighbour", read_neighbour));
    QPM_TRY(read_object(foam, "polyMesh/boundary", NULL));
    if (*foam->layout.folders->name.text &&
        qpm_foam_has(foam, qpm_foam_last_with(foam, foam->layout.mesh_now, places), places))
        QPM_TRY(read_object(foam, places, read_places));
    int64_t points = 0;
    for (qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++) {
        part->first_point = points;
        points += part->point_count;
        part->first_face = foam->mesh.face_count;
        foam->mesh.face_count += part->face_count;
        foam->mesh.cell_count += part->cell_count;
    }
    if (points > QPM_MAX_POINTS || foam->mesh.cell_count > QPM_MAX_CELLS)
        return qpm_refuse(foam->error, "the mesh has more than the limit of %d cells or %d points", QPM_MAX_CELLS,
                          QPM_MAX_POINTS);
    return place_cells(foam);
}

void qpm_foam_measure_face(const qpm_foam_part *part, int64_t face, qpm_vec3 *middle, qpm_vec3 *normal)
{
    const int32_t *corners = part->corners + part->face_start[face];
    const int count = part->face_start[face + 1] - part->face_start[face];
    const qpm_vec3 first = qpm_vec3_load(part->points + 3 * (int64_t)corners[0]);
    qpm_vec3 previous = {{0}};
    *middle = first;
    *normal = (qpm_vec3){{0}};
    for (int k = 1; k < count; k++) {
        const qpm_vec3 offset = qpm_vec3_sub(qpm_vec3_load(part->points + 3 * (int64_t)corners[k]), first);
        *middle = qpm_vec3_axpy(1.0 / count, offset, *middle);
        *normal = qpm_vec3_axpy(0.5, qpm_vec3_cross(previous, offset), *normal);
        previous = offset;
    }
}
