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

/* NAME { type TYPE; nFaces COUNT; startFace FIRST; ... }. The part of a cyclic patch that leads to another process has
 * a patch of its own, which names the first. */
static qpm_status read_patch(qpm_foam_file *file, qpm_foam_patch *patch)
{
    *patch = (qpm_foam_patch){.name = qpm_foam_next_word(file), .first_face = -1, .face_count = -1};
    patch->key = patch->name;
    if (!*patch->name.text || !qpm_foam_take(file, '{')) return qpm_foam_refuse(file, "expected a patch");
    while (!qpm_foam_take(file, '}')) {
        const qpm_foam_word key = qpm_foam_next_word(file);
        qpm_foam_file value = *file;
        if (strcmp(key.text, "type") == 0) patch->type = qpm_foam_next_word(&value);
        if (strcmp(key.text, "neighbourPatch") == 0) patch->partner = qpm_foam_next_word(&value);
        if (strcmp(key.text, "referPatch") == 0) patch->name = qpm_foam_next_word(&value);
        if (strcmp(key.text, "nFaces") == 0) QPM_TRY(qpm_foam_read_label(&value, &patch->face_count));
        if (strcmp(key.text, "startFace") == 0) QPM_TRY(qpm_foam_read_label(&value, &patch->first_face));
        QPM_TRY(qpm_foam_skip_value(file));
    }
    return QPM_OK;
}

static qpm_status read_patches(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    int32_t count = 0;
    int64_t next = part->inner_count;
    if (qpm_foam_peek(file) != '(') QPM_TRY(qpm_foam_read_label(file, &count));
    if (!qpm_foam_take(file, '(')) return qpm_foam_refuse(file, "expected a list of patches");
    while (!qpm_foam_take(file, ')')) {
        if (!QPM_RESERVE(arena, part->patches, part->patch_count + 1)) return no_memory(file);
        qpm_foam_patch *patch = &part->patches[part->patch_count++];
        QPM_TRY(read_patch(file, patch));
        if (patch->face_count < 0 || (patch->face_count > 0 && patch->first_face != next))
            return refuse_file(file, "a patch does not start where the faces before it end");
        next += patch->face_count;
    }
    return next == part->face_count ? QPM_OK : refuse_file(file, "the patches do not end with the last face");
}

/* Those of an earlier mesh, as a mesher may leave them, count as none. */
static qpm_status read_places(qpm_foam_file *file, qpm_arena *arena, qpm_foam_part *part)
{
    int64_t count = 0;
    QPM_TRY(qpm_foam_read_labels(file, arena, &part->place, &count));
    if (count != part->cell_count) part->place = NULL;
    return QPM_OK;
}

static qpm_status read_object(qpm_foam_case *foam, const char *object, part_reader *read)
{
    qpm_arena scratch = {0};
    qpm_foam_file *files = NULL;
    qpm_status status = qpm_foam_open_parts(foam, qpm_foam_time_of(foam, object), object, &scratch, &files);
    for (int part = 0; part < foam->part_count && status == QPM_OK; part++)
        status = read(&files[part], &foam->arena, &foam->parts[part]);
    qpm_arena_free(&scratch);
    return status;
}

/* Keeps the parts' places if they name each cell once. Otherwise the parts follow each other. */
static qpm_status place_cells(qpm_foam_case *foam)
{
    bool *is_taken = QPM_NEW(&foam->arena, bool, foam->cell_count);
    if (!is_taken) return qpm_out_of_memory(foam->error, "reading the mesh");
    foam->has_places = true;
    for (const qpm_foam_part *part = foam->parts; part < foam->parts + foam->part_count; part++) {
        for (int64_t c = 0; c < part->cell_count && foam->has_places; c++) {
            foam->has_places =
                part->place && lie_below(part->place + c, 1, foam->cell_count) && !is_taken[part->place[c]];
            if (foam->has_places) is_taken[part->place[c]] = true;
        }
    }
    int32_t next = 0;
    for (qpm_foam_part *part = foam->parts; part < foam->parts + foam->part_count && !foam->has_places; part++) {
        part->place = QPM_NEW(&foam->arena, int32_t, part->cell_count);
        if (!part->place) return qpm_out_of_memory(foam->error, "reading the mesh");
        for (int64_t c = 0; c < part->cell_count; c++) part->place[c] = next++;
    }
    return QPM_OK;
}

qpm_status qpm_foam_read_mesh(qpm_foam_case *foam)
{
    const char *places = "polyMesh/cellProcAddressing";
    foam->parts = QPM_NEW(&foam->arena, qpm_foam_part, foam->part_count);
    if (!foam->parts) return qpm_out_of_memory(foam->error, "reading the mesh");
    QPM_TRY(read_object(foam, "polyMesh/points", read_points));
    QPM_TRY(read_object(foam, "polyMesh/faces", read_faces));
    QPM_TRY(read_object(foam, "polyMesh/owner", read_owner));
    QPM_TRY(read_object(foam, "polyMesh/neighbour", read_neighbour));
    QPM_TRY(read_object(foam, "polyMesh/boundary", read_patches));
    if (foam->layout != QPM_FOAM_WHOLE &&
        qpm_foam_exists(qpm_foam_locate(foam, 0, qpm_foam_time_of(foam, places), places).text))
        QPM_TRY(read_object(foam, places, read_places));
    int64_t points = 0;
    for (qpm_foam_part *part = foam->parts; part < foam->parts + foam->part_count; part++) {
        part->first_point = points;
        points += part->point_count;
        foam->cell_count += part->cell_count;
    }
    if (points > QPM_MAX_POINTS || foam->cell_count > QPM_MAX_CELLS)
        return qpm_refuse(foam->error, "the mesh has more than the limit of %d cells or %d points", QPM_MAX_CELLS,
                          QPM_MAX_POINTS);
    return place_cells(foam);
}
