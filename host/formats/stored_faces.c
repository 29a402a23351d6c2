#include "formats/stored_faces.h"

#include "formats/foam_case.h"
#include "formats/foam_dictionary.h"
#include "mesh/lists.h"

#include <inttypes.h>
#include <stdlib.h>

/* A face of the mesh as the case has it. The faces of all parts are numbered one after the other. */
typedef struct {
    int64_t stored; /* -1 for a face that has no cell */
    double share;   /* of its flow: -1 if it looks the other way, and less in size for a piece of it */
} match;

struct qpm_stored_faces {
    qpm_foam_layouts layouts;
    qpm_foam_case *foam;
    int64_t stored_count;
    int32_t face_count, boundary_face_count;
    match *matches; /* [face] */
};

/* Its middle, and its normal times its area. */
static void measure_face(const qpm_foam_part *part, int64_t face, qpm_vec3 *middle, qpm_vec3 *normal)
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

/* Offers a stored face to those of one of its cells. Each takes the one that lies in its plane, and is nearest. */
static void offer(qpm_stored_faces *self, const qpm_mesh *mesh, int32_t cell, match offered, qpm_vec3 middle,
                  qpm_vec3 normal, double *nearest)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    for (int32_t s = lists->side_start[cell]; s < lists->side_start[cell + 1]; s++) {
        const int32_t number = lists->sides[s] / 2;
        const qpm_vec3 own = qpm_vector_to_file(mesh, lists->faces[number].normal);
        const double cosine = offered.share * qpm_vec3_dot(qpm_vec3_unit(own), qpm_vec3_unit(normal));
        const double distance = qpm_vec3_distance(qpm_point_to_file(mesh, lists->faces[number].centre), middle);
        if (lists->sides[s] % 2 || cosine < 0.9 || (self->matches[number].stored >= 0 && distance >= nearest[number]))
            continue;
        const double share = qpm_vec3_norm(own) / qpm_vec3_norm(normal);
        self->matches[number] = (match){offered.stored, offered.share * (share > 0.999 ? 1 : share)};
        nearest[number] = distance;
    }
}

static qpm_status match_faces(qpm_stored_faces *self, const qpm_mesh *mesh, qpm_error *error)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    qpm_foam_case *foam = self->foam;
    if (foam->cell_count != lists->cell_count)
        return qpm_refuse(error, "%s has changed since its mesh was read", foam->folder);
    self->matches = QPM_NEW(&foam->arena, match, lists->face_count);
    double *nearest = QPM_NEW(&foam->arena, double, lists->face_count);
    if (!self->matches || !nearest) return qpm_out_of_memory(error, "reading the stored faces");
    for (int32_t f = 0; f < lists->face_count; f++) self->matches[f].stored = -1;
    for (qpm_foam_part *part = foam->parts; part < foam->parts + foam->part_count; part++) {
        for (int64_t f = 0; f < part->face_count; f++, self->stored_count++) {
            qpm_vec3 middle;
            qpm_vec3 normal;
            measure_face(part, f, &middle, &normal);
            offer(self, mesh, part->place[part->owner[f]], (match){self->stored_count, 1}, middle, normal, nearest);
            if (f < part->inner_count)
                offer(self, mesh, part->place[part->neighbour[f]], (match){self->stored_count, -1}, middle, normal,
                      nearest);
        }
        const void *const spent[] = {part->points, part->corners, part->face_start, part->owner, part->neighbour};
        for (size_t k = 0; k < sizeof spent / sizeof *spent; k++) qpm_release(&foam->arena, spent[k]);
    }
    qpm_release(&foam->arena, nearest);
    for (int32_t f = 0; f < lists->face_count; f++)
        if (lists->faces[f].cell[0] >= 0 && self->matches[f].stored < 0)
            return qpm_refuse(error, "%s has no face at %s; has it changed since its mesh was read?", foam->folder,
                              qpm_label_face(mesh, f).text);
    return QPM_OK;
}

qpm_status qpm_open_stored_faces(const char *path, const qpm_mesh *mesh, qpm_stored_faces **out, qpm_error *error)
{
    qpm_notices said_before = {""};
    qpm_stored_faces *self = *out = calloc(1, sizeof *self);
    if (!self) return qpm_out_of_memory(error, "reading the stored faces");
    self->layouts.whole.error = error;
    self->face_count = qpm_facts(mesh)->face_count;
    self->boundary_face_count = qpm_facts(mesh)->boundary_face_count;
    QPM_TRY(qpm_foam_open_case(path, &self->layouts, &said_before, &self->foam));
    return match_faces(self, mesh, error);
}

void qpm_close_stored_faces(qpm_stored_faces *self)
{
    if (!self) return;
    qpm_arena_free(&self->layouts.whole.arena);
    qpm_arena_free(&self->layouts.parts.arena);
    free(self);
}

bool qpm_list_stored_times(const qpm_stored_faces *self, const char *name, qpm_arena *arena, double **times,
                           int32_t *count)
{
    const qpm_foam_case *foam = self->foam;
    *times = QPM_NEW(arena, double, foam->time_count);
    *count = 0;
    for (int k = 0; *times && k < foam->time_count; k++) {
        const bool is_new = !*count || qpm_foam_time_at(foam, k) > (*times)[*count - 1];
        if (is_new && qpm_foam_exists(qpm_foam_locate(foam, 0, foam->times[k].text, name).text))
            (*times)[(*count)++] = qpm_foam_time_at(foam, k);
    }
    return *times != NULL;
}

/* One part's file of a field, and where its values go. */
typedef struct {
    qpm_foam_file *file;
    qpm_foam_dictionary entries;
    bool is_flow; /* then every face needs a value */
    int components, component;
    double *values; /* [face of the part] */
} field;

static qpm_status read_stretch(field *self, const qpm_foam_entry *entry, const char *what, int64_t first, int64_t count)
{
    double *values = NULL;
    int64_t found = 0;
    if (entry) QPM_TRY(qpm_foam_read_values(&self->entries, entry, self->components, &values, &found));
    const bool is_there = entry && !*self->entries.unknown.text;
    *self->entries.unknown.text = '\0';
    if (!is_there && !self->is_flow) return QPM_OK;
    if (!is_there)
        return qpm_refuse(self->file->error, "%s has no plain values for %s, so it is cut short or of another mesh",
                          self->file->path, what);
    if (found >= 0 && found != count)
        return qpm_refuse(self->file->error,
                          "%s is of another mesh: it has %" PRId64 " values for %s, of which there are %" PRId64,
                          self->file->path, found, what, count);
    for (int64_t k = 0; k < count; k++)
        self->values[first + k] = values[(found < 0 ? 0 : k) * self->components + self->component];
    return QPM_OK;
}

static qpm_status read_patch(field *self, const qpm_foam_dictionary *patches, const qpm_foam_patch *patch)
{
    qpm_foam_dictionary own;
    char what[NAME_MAX + 40];
    const bool is_empty = !patch->face_count || strcmp(patch->type.text, "empty") == 0;
    QPM_TRY(qpm_foam_read_inner(patches, qpm_foam_find(patches, patch->key.text), &own));
    const qpm_foam_entry *type = qpm_foam_find(&own, "type");
    const qpm_foam_entry *value = qpm_foam_find(&own, "value");
    qpm_foam_file word = type ? type->value : (qpm_foam_file){0};
    const char *const *closed = self->is_flow ? QPM_WORDS("symmetry", "symmetryPlane", "wedge") : QPM_WORDS("noSlip");
    if (is_empty || (!value && type && qpm_find_word(closed, qpm_foam_next_word(&word).text) >= 0)) {
        memset(self->values + patch->first_face, 0, (size_t)patch->face_count * sizeof *self->values);
        return QPM_OK;
    }
    qpm_format(what, sizeof what, "the faces of the patch %s", patch->key.text);
    return read_stretch(self, value, what, patch->first_face, patch->face_count);
}

/* By the powers of kg, m and s or, in newer files, by words. */
static qpm_status check_dimensions(const field *self)
{
    const qpm_foam_entry *entry = qpm_foam_find(&self->entries, "dimensions");
    qpm_foam_file file = entry ? entry->value : *self->file;
    if (!entry || !qpm_foam_take(&file, '['))
        return qpm_refuse(file.error, "%s lacks its dimensions, so it is damaged or cut short", file.path);
    char powers[3 * NAME_MAX + 8] = "";
    for (int k = 0; k < 3; k++) qpm_append(powers, sizeof powers, "%s%s", k ? " " : "", qpm_foam_next_word(&file).text);
    if (strcmp(powers, "1 0 -1") == 0 || strstr(powers, "kg") || strstr(powers, "mass"))
        return qpm_refuse(
            file.error,
            "%s holds mass flows, in kg/s, as a compressible solver writes them. Tracers need volume flows, in "
            "m^3/s; if the density is uniform, divide by it",
            file.path);
    if (qpm_is_letter(*powers) || strcmp(powers, "0 3 -1") == 0) return QPM_OK;
    return qpm_refuse(file.error, "%s has the dimensions [%s ...], and not those of a volume flow, [0 3 -1 ...]",
                      file.path, powers);
}

static qpm_status read_part(field *self, const qpm_foam_part *part)
{
    qpm_foam_dictionary patches;
    if (self->is_flow && strcmp(self->file->class.text, "surfaceScalarField") != 0)
        return qpm_refuse(self->file->error, "%s is %s%s, and not a surfaceScalarField with a flow for each face",
                          self->file->path, *self->file->class.text ? "a " : "damaged", self->file->class.text);
    self->components = qpm_foam_components(self->file->class.text);
    if (self->component >= self->components || self->components > 3) return QPM_OK;
    QPM_TRY(qpm_foam_read_entries(&self->entries, self->file));
    if (self->is_flow) {
        QPM_TRY(check_dimensions(self));
        QPM_TRY(read_stretch(self, qpm_foam_find(&self->entries, "internalField"), "the inner faces", 0,
                             part->inner_count));
    }
    QPM_TRY(qpm_foam_read_inner(&self->entries, qpm_foam_find(&self->entries, "boundaryField"), &patches));
    for (int64_t k = 0; k < part->patch_count; k++) QPM_TRY(read_patch(self, &patches, &part->patches[k]));
    return QPM_OK;
}

/* Gives [stored face], with NaN where there is no value. A negative component stands for a flow. */
static qpm_status read_field(qpm_stored_faces *self, const char *name, double time, int component, qpm_arena *arena,
                             double **values)
{
    const qpm_foam_case *foam = self->foam;
    qpm_foam_file *files = NULL;
    int place = 0;
    if (foam->time_count) QPM_TRY(qpm_foam_find_time(foam, time, &place));
    const qpm_foam_path path = qpm_foam_locate(foam, 0, foam->time_count ? foam->times[place].text : "0", name);
    if (!foam->time_count || !qpm_foam_exists(path.text))
        return qpm_refuse(
            foam->error,
            "%s is missing. Run the flow solver, which writes its flows as phi, or choose another time in [mesh]",
            path.text);
    QPM_TRY(qpm_foam_open_parts(foam, foam->times[place].text, name, arena, &files));
    double *next = *values = QPM_NEW(arena, double, self->stored_count);
    if (!next) return qpm_out_of_memory(foam->error, "reading the stored faces");
    for (int64_t k = 0; k < self->stored_count; k++) next[k] = (double)NAN;
    for (int part = 0; part < foam->part_count; next += foam->parts[part++].face_count) {
        field own = {
            &files[part], {.arena = arena, .folder = foam->folder}, component < 0, 1, component < 0 ? 0 : component,
            next};
        QPM_TRY(read_part(&own, &foam->parts[part]));
    }
    return QPM_OK;
}

qpm_status qpm_read_stored_flows(qpm_stored_faces *self, const char *name, double time, double *flows, qpm_error *error)
{
    qpm_arena arena = {0};
    double *stored = NULL;
    self->foam->error = error;
    qpm_status status = read_field(self, name, time, -1, &arena, &stored);
    for (int32_t f = 0; status == QPM_OK && f < self->face_count; f++) {
        const match own = self->matches[f];
        flows[f] = own.stored < 0 ? 0 : own.share * stored[own.stored];
        if (!isfinite(flows[f]))
            status = qpm_refuse(error, "%s: at the time %.12g, %s is NaN or infinite on face %" PRId64,
                                self->foam->folder, time, name, own.stored);
    }
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_read_patch_values(qpm_stored_faces *self, const char *name, double time, int component, double *values,
                                 int64_t step, qpm_error *error)
{
    qpm_arena arena = {0};
    double *stored = NULL;
    self->foam->error = error;
    const qpm_status status = read_field(self, name, time, component, &arena, &stored);
    for (int32_t f = 0; status == QPM_OK && f < self->boundary_face_count; f++)
        if (self->matches[f].stored >= 0 && !isnan(stored[self->matches[f].stored]))
            values[f * step] = stored[self->matches[f].stored];
    qpm_arena_free(&arena);
    return status;
}
