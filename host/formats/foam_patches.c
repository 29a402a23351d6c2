/* The values of an OpenFOAM field on its patches, as OpenFOAM has them once it has read the file. */
#include "formats/foam_case.h"
#include "formats/foam_values.h"
#include "mesh/box_tree.h"

static qpm_vec3 corner_of(const qpm_foam_part *part, int64_t face, int k)
{
    const int count = part->face_start[face + 1] - part->face_start[face];
    return qpm_vec3_load(part->points + 3 * (int64_t)part->corners[part->face_start[face] + k % count]);
}

static qpm_vec3 normal_of(const qpm_foam_part *part, int64_t face)
{
    qpm_vec3 middle;
    qpm_vec3 normal;
    qpm_foam_measure_face(part, face, &middle, &normal);
    return normal;
}

/* ---- The values, for each stored face ---- */

typedef struct {
    const qpm_foam_case *foam;
    const qpm_foam_part *part;
    qpm_arena *arena;
    qpm_foam_field field;
    qpm_vec3 *centroids; /* [cell of the part], once they are needed */
} reader;

/* Sums the tetrahedra from a corner of each cell to its faces. */
static bool find_centroids(reader *self)
{
    const qpm_foam_part *part = self->part;
    qpm_vec3 *apex = QPM_NEW(self->arena, qpm_vec3, part->cell_count);
    double *volume = QPM_NEW(self->arena, double, part->cell_count);
    self->centroids = QPM_NEW(self->arena, qpm_vec3, part->cell_count);
    if (self->arena->failed) return false;
    for (int pass = 0; pass < 2; pass++) {
        for (int64_t side = 0; side < 2 * part->face_count; side += side < 2 * part->inner_count ? 1 : 2) {
            const int32_t cell = side % 2 ? part->neighbour[side / 2] : part->owner[side / 2];
            const qpm_vec3 first = qpm_vec3_sub(corner_of(part, side / 2, 0), apex[cell]);
            if (pass == 0) apex[cell] = corner_of(part, side / 2, 0);
            for (int k = 2; pass && k < part->face_start[side / 2 + 1] - part->face_start[side / 2]; k++) {
                const qpm_vec3 a = qpm_vec3_sub(corner_of(part, side / 2, k - 1), apex[cell]);
                const qpm_vec3 b = qpm_vec3_sub(corner_of(part, side / 2, k), apex[cell]);
                const double own = (side % 2 ? -1 : 1) * qpm_vec3_dot(first, qpm_vec3_cross(a, b));
                volume[cell] += own;
                self->centroids[cell] =
                    qpm_vec3_axpy(own / 4, qpm_vec3_add(first, qpm_vec3_add(a, b)), self->centroids[cell]);
            }
        }
    }
    for (int64_t c = 0; c < part->cell_count; c++)
        self->centroids[c] = qpm_vec3_axpy(1 / volume[c], self->centroids[c], apex[c]);
    return true;
}

/* The functions below get the cells' values, and change them to the patch's. */

static qpm_status add_gradient(reader *self, const qpm_foam_patch *patch, const qpm_foam_entry *gradient,
                               double *values)
{
    const int64_t width = self->field.components;
    double *slopes = QPM_NEW(self->arena, double, patch->face_count *width);
    if (!slopes || (!self->centroids && !find_centroids(self)))
        return qpm_out_of_memory(self->foam->error, "reading a patch");
    QPM_TRY(qpm_foam_read_values(gradient, self->field.components, patch->face_count, slopes));
    for (int64_t k = 0; k < patch->face_count; k++) {
        qpm_vec3 middle;
        qpm_vec3 normal;
        qpm_foam_measure_face(self->part, patch->first_face + k, &middle, &normal);
        const double distance = qpm_vec3_dot(
            qpm_vec3_unit(normal), qpm_vec3_sub(middle, self->centroids[self->part->owner[patch->first_face + k]]));
        for (int j = 0; j < width; j++) values[k * width + j] += distance * slopes[k * width + j];
    }
    return QPM_OK;
}

/* The mean of the cell's value and its mirror image. */
static qpm_status mirror(const reader *self, const qpm_foam_patch *patch, double *values)
{
    if (self->field.components > 3) return qpm_refuse(self->foam->error, "a tensor is not mirrored");
    for (int64_t k = 0; k < patch->face_count && self->field.components == 3; k++) {
        const qpm_vec3 n = qpm_vec3_unit(normal_of(self->part, patch->first_face + k));
        const qpm_vec3 own = qpm_vec3_load(values + 3 * k);
        memcpy(values + 3 * k, qpm_vec3_axpy(-qpm_vec3_dot(own, n), n, own).at, sizeof own.at);
    }
    return QPM_OK;
}

static double area_in_all_parts(const qpm_foam_case *foam, const char *name)
{
    double area = 0;
    for (const qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++)
        for (const qpm_foam_patch *patch = part->patches; patch != part->patches + part->patch_count; patch++)
            for (int32_t k = 0; k < patch->face_count && strcmp(patch->key.text, name) == 0; k++)
                area += qpm_vec3_norm(normal_of(part, patch->first_face + k));
    return area;
}

/* These types work their values out, so the `value` in a file that no solver has written only holds their place. False
 * if they are not among those that can be followed. */
static bool follow_function(const reader *self, const qpm_foam_patch *patch, const qpm_foam_entry *own,
                            const char *type, bool has_zeros, double *values)
{
    const int width = self->field.components;
    const bool is_rate = strcmp(type, "flowRateInletVelocity") == 0 && width == 3 && has_zeros;
    if (!is_rate && strcmp(type, "uniformFixedValue") != 0) return false;
    const qpm_foam_entry *function = qpm_foam_find(own, is_rate ? "volumetricFlowRate" : "uniformValue");
    double item[9];
    if (!function || qpm_foam_read_function(function, is_rate ? 1 : width, qpm_foam_time(self->foam), item) != QPM_OK)
        return false;
    const double speed = is_rate ? item[0] / area_in_all_parts(self->foam, patch->key.text) : 0;
    for (int64_t k = 0; k < patch->face_count; k++) {
        const qpm_vec3 inwards = qpm_vec3_scale(-speed, qpm_vec3_unit(normal_of(self->part, patch->first_face + k)));
        for (int j = 0; j < width; j++)
            values[k * width + j] = (is_rate ? inwards.at[j] : item[j]) + self->field.level[j];
    }
    return true;
}

static bool lets_flow_follow(const char *type)
{
    return strstr(type, "nletOutlet") || strncmp(type, "pressure", 8) == 0 || strncmp(type, "freestream", 10) == 0 ||
           qpm_find_word(QPM_WORDS("zeroGradient", "outletInlet", "advective", "fluxCorrectedVelocity"), type) >= 0;
}

static qpm_status read_patch(reader *self, const qpm_foam_patch *patch, double *values, bool *is_free)
{
    const qpm_foam_field *field = &self->field;
    const int64_t count = (int64_t)patch->face_count * field->components;
    const char *kind = patch->type.text;
    if (!field->patches || strcmp(kind, "empty") == 0 || strncmp(kind, "processor", 9) == 0) return QPM_OK;
    if (qpm_find_word(QPM_WORDS("symmetry", "symmetryPlane", "wedge"), kind) >= 0) return mirror(self, patch, values);
    const qpm_foam_entry *own = qpm_foam_find_patch(field->patches, patch->key.text, patch->groups.text);
    const qpm_foam_entry *named = qpm_foam_find(own, "type");
    const bool has_value = qpm_foam_find(own, "value");
    if (strncmp(kind, "cyclic", 6) == 0 && !has_value) return QPM_OK;
    if (!named) return qpm_refuse(self->foam->error, "%s gives it no type", field->file->path);
    qpm_foam_word type;
    QPM_TRY(qpm_foam_read_word(named, &type));
    *is_free = lets_flow_follow(type.text);
    const bool is_open_outlet = strcmp(type.text, "inletOutlet") == 0 && field->components == 3 && !has_value;
    if (strcmp(type.text, "zeroGradient") == 0 || is_open_outlet) return QPM_OK;
    if (strcmp(type.text, "slip") == 0) return mirror(self, patch, values);
    if (strcmp(type.text, "noSlip") == 0) {
        memset(values, 0, (size_t)count * sizeof *values);
        return QPM_OK;
    }
    const qpm_foam_entry *gradient = strcmp(type.text, "fixedGradient") == 0 ? qpm_foam_find(own, "gradient") : NULL;
    if (gradient) return add_gradient(self, patch, gradient, values);
    if (has_value) QPM_TRY(qpm_foam_read_entry(field, own, "value", patch->face_count, values));
    bool has_zeros = true;
    for (int64_t k = 0; k < count && has_value; k++) has_zeros = has_zeros && values[k] == 0;
    if (follow_function(self, patch, own, type.text, has_zeros, values) || has_value) return QPM_OK;
    return qpm_refuse(self->foam->error, "%s gives it the type %s, and no value", field->file->path, type.text);
}

static void take_from_cells(const qpm_foam_part *part, const qpm_foam_patch *patch, const double *in_cells,
                            int64_t width, double *values)
{
    for (int64_t k = 0; k < patch->face_count; k++)
        memcpy(values + k * width, in_cells + part->owner[patch->first_face + k] * width,
               (size_t)width * sizeof *values);
}

/* Appends to `stored`, whose boundary faces are those of all parts, one after the other. */
static qpm_status read_part(reader *self, qpm_foam_file *file, qpm_stored_field *stored, int64_t *done)
{
    const qpm_foam_part *part = self->part;
    const int64_t width = stored->components;
    qpm_error *error = self->foam->error;
    double *in_cells = QPM_NEW(self->arena, double, part->cell_count *width);
    if (!in_cells) return qpm_out_of_memory(error, "reading a patch");
    if (qpm_foam_components(file->class.text) != width) return qpm_refuse(error, "%s is of another class", file->path);
    QPM_TRY(qpm_foam_read_field(self->foam, file, self->arena, &self->field, part->cell_count, in_cells));
    for (int64_t c = 0; c < part->cell_count; c++)
        memcpy(stored->in_cells + part->place[c] * width, in_cells + c * width, (size_t)width * sizeof *in_cells);
    for (const qpm_foam_patch *patch = part->patches; patch != part->patches + part->patch_count; patch++) {
        double *values = stored->on_boundary + *done * width;
        qpm_patch_note note = {0};
        take_from_cells(part, patch, in_cells, width, values);
        const qpm_status status = patch->face_count ? read_patch(self, patch, values, &note.is_free) : QPM_OK;
        if (status == QPM_ERR_INPUT) {
            take_from_cells(part, patch, in_cells, width, values);
            qpm_prefix_message(error, "its value on the patch %s is not known", patch->key.text);
            note.why_unknown = qpm_copy_text(self->arena, error->message, strlen(error->message));
        } else {
            QPM_TRY(status);
        }
        for (int32_t k = 0; k < patch->face_count; k++) stored->notes[(*done)++] = note;
    }
    return self->arena->failed ? qpm_out_of_memory(error, "reading a patch") : QPM_OK;
}

/* ---- From the stored faces to the mesh's ---- */

typedef struct {
    const qpm_foam_part *part;
    int64_t face;
    bool is_inner; /* it never stands for a face on the mesh's boundary */
} outer_face;

/* How far a point is from a face's plane; and a good deal more unless it lies over the face. */
static double distance_from(const outer_face *own, qpm_vec3 x, qpm_vec3 facing)
{
    qpm_vec3 middle;
    qpm_vec3 normal;
    qpm_foam_measure_face(own->part, own->face, &middle, &normal);
    const qpm_vec3 n = qpm_vec3_unit(normal);
    if (own->is_inner || qpm_vec3_dot(n, facing) <= 0) return HUGE_VAL;
    double angle = 0;
    for (int k = 0; k < own->part->face_start[own->face + 1] - own->part->face_start[own->face]; k++) {
        const qpm_vec3 a = qpm_vec3_cross(n, qpm_vec3_sub(corner_of(own->part, own->face, k), x));
        const qpm_vec3 b = qpm_vec3_cross(n, qpm_vec3_sub(corner_of(own->part, own->face, k + 1), x));
        angle += atan2(qpm_vec3_dot(n, qpm_vec3_cross(a, b)), qpm_vec3_dot(a, b));
    }
    return fabs(qpm_vec3_dot(n, qpm_vec3_sub(x, middle))) +
           (fabs(angle) > M_PI ? 0 : sqrt(qpm_vec3_norm(normal)) + qpm_vec3_distance(x, middle));
}

static int64_t count_outer_faces(const qpm_foam_case *foam)
{
    int64_t count = foam->mesh.face_count;
    for (int k = 0; k < foam->layout.part_count; k++) count -= foam->mesh.parts[k].inner_count;
    return count;
}

static void list_outer_faces(const qpm_foam_case *foam, outer_face *faces, qpm_box *boxes)
{
    for (const qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++) {
        for (const qpm_foam_patch *patch = part->patches; patch != part->patches + part->patch_count; patch++) {
            const bool is_inner = patch->role == QPM_FOAM_COVERED_PART || strcmp(patch->type.text, "processor") == 0;
            for (int64_t f = patch->first_face; f < (int64_t)patch->first_face + patch->face_count; f++, boxes++) {
                const double margin = 0.01 * sqrt(qpm_vec3_norm(normal_of(part, f)));
                *faces++ = (outer_face){part, f, is_inner};
                *boxes = qpm_empty_box();
                for (int k = 0; k < part->face_start[f + 1] - part->face_start[f]; k++)
                    qpm_box_include(boxes, corner_of(part, f, k), margin);
            }
        }
    }
}

/* By their places, which a refined mesh keeps, and not by their cells. */
static qpm_status match_boundary(qpm_foam_case *foam, const qpm_mesh *mesh, double scale, qpm_box_tree *tree,
                                 qpm_found *found)
{
    const int64_t count = count_outer_faces(foam);
    const bool has_tree = qpm_box_tree_begin(tree, (int32_t)count);
    outer_face *faces = QPM_NEW(&tree->arena, outer_face, count);
    int64_t *matches = QPM_NEW(&foam->arena, int64_t, qpm_facts(mesh)->boundary_face_count);
    if (!has_tree || !faces || !matches) return qpm_out_of_memory(foam->error, "reading a patch");
    list_outer_faces(foam, faces, tree->boxes);
    if (!qpm_box_tree_finish(tree, 1)) return qpm_out_of_memory(foam->error, "reading a patch");
    for (int32_t f = 0; f < qpm_facts(mesh)->boundary_face_count; f++) {
        const qpm_face face = qpm_face_at(mesh, f);
        const qpm_vec3 x = qpm_vec3_scale(1 / scale, qpm_point_to_file(mesh, face.centre));
        const qpm_box box = qpm_box_around(&x, 1, 0);
        double nearest = HUGE_VAL;
        qpm_box_tree_search(tree, &box, found);
        for (int32_t k = 0; k < found->count; k++) {
            const double distance = distance_from(&faces[found->at[k]], x, qpm_vector_to_file(mesh, face.normal));
            if (distance < nearest) matches[f] = found->at[k];
            nearest = qpm_fmin(distance, nearest);
        }
        if (found->arena.failed) return qpm_out_of_memory(foam->error, "reading a patch");
        if (isinf(nearest))
            return qpm_refuse(foam->error, "%s has no patch at %s; has it changed since its mesh was read?",
                              foam->folder, qpm_label_face(mesh, f).text);
    }
    foam->on_patches = matches;
    return QPM_OK;
}

static qpm_stored_field new_field(qpm_arena *arena, int components, int64_t cells, int64_t faces)
{
    return (qpm_stored_field){components, cells, QPM_NEW(arena, double, cells *components),
                              QPM_NEW(arena, double, faces *components), QPM_NEW(arena, qpm_patch_note, faces)};
}

qpm_status qpm_foam_read_on_mesh(qpm_foam_case *foam, const qpm_mesh *mesh, double scale, const char *name,
                                 qpm_arena *arena, qpm_stored_field *out, qpm_error *error)
{
    qpm_foam_file *files = NULL;
    foam->error = error;
    *out = (qpm_stored_field){0};
    if (foam->layout.now < 0 || !qpm_foam_has(foam, foam->layout.now, name)) return QPM_OK;
    QPM_TRY(qpm_foam_open_parts(foam, foam->layout.now, name, arena, &files));
    const int width = strncmp(files->class.text, "vol", 3) == 0 ? qpm_foam_components(files->class.text) : 0;
    if (!width) return QPM_OK;
    qpm_box_tree tree = {0};
    qpm_found found = {0};
    const qpm_status status = foam->on_patches ? QPM_OK : match_boundary(foam, mesh, scale, &tree, &found);
    qpm_arena_free(&tree.arena);
    qpm_arena_free(&found.arena);
    QPM_TRY(status);

    qpm_stored_field stored = new_field(arena, width, foam->mesh.cell_count, count_outer_faces(foam));
    *out = new_field(arena, width, 0, qpm_facts(mesh)->boundary_face_count);
    if (arena->failed) return qpm_out_of_memory(error, "reading a patch");
    int64_t done = 0;
    for (int k = 0; k < foam->layout.part_count; k++)
        QPM_TRY(read_part(&(reader){foam, &foam->mesh.parts[k], .arena = arena}, &files[k], &stored, &done));
    out->cell_count = stored.cell_count;
    out->in_cells = stored.in_cells;
    for (int64_t f = 0; f < qpm_facts(mesh)->boundary_face_count; f++) {
        memcpy(out->on_boundary + f * width, stored.on_boundary + foam->on_patches[f] * width,
               (size_t)width * sizeof(double));
        out->notes[f] = stored.notes[foam->on_patches[f]];
    }
    return QPM_OK;
}
