/* The flows that an OpenFOAM case stores for its faces. */
#include "formats/foam_case.h"
#include "formats/foam_values.h"
#include "mesh/lists.h"

#include <inttypes.h>

typedef struct {
    qpm_foam_match *matches;
    const qpm_mesh *mesh;
    double *nearest; /* [face]: the distance to its match */
} matcher;

/* A stored face, as one of its cells has it. */
typedef struct {
    int64_t number;
    qpm_foam_role role;
    int32_t cell;
    double sign;
    qpm_vec3 middle, normal;
    qpm_vec3 unit; /* of that, in the mesh's local axes */
} offer;

/* The area of a cell's side if that lies in the stored face's plane, and is of the part that it stands for; or 0. */
static double area_within(const qpm_mesh *mesh, const offer *stored, qpm_foam_role role, int32_t side)
{
    const qpm_face *face = &qpm_lists(mesh)->faces[side / 2];
    const double along = (side % 2 ? -1 : 1) * stored->sign * qpm_vec3_dot(face->normal, stored->unit);
    if (along <= 0 || along * along < 0.9 * 0.9 * qpm_vec3_dot(face->normal, face->normal)) return 0;
    return role == (face->cell[1] < 0 ? QPM_FOAM_COVERED_PART : QPM_FOAM_OTHER_PART)
               ? 0
               : qpm_vec3_norm(qpm_vector_to_file(mesh, face->normal));
}

/* Each face of the cell takes the stored one that lies in its plane, and is nearest. */
static void make_offer(const matcher *self, const offer *stored)
{
    const qpm_face_lists *lists = qpm_lists(self->mesh);
    const int32_t *first = lists->sides + lists->side_start[stored->cell];
    const int32_t *end = lists->sides + lists->side_start[stored->cell + 1];
    const bool is_part = stored->role == QPM_FOAM_COVERED_PART || stored->role == QPM_FOAM_OTHER_PART;
    double areas[2] = {!is_part, !is_part};
    for (const int32_t *side = first; side < end && is_part; side++) {
        areas[0] += area_within(self->mesh, stored, stored->role, *side);
        areas[1] += area_within(self->mesh, stored, QPM_FOAM_BOUNDARY, *side);
    }
    for (const int32_t *side = first; side < end; side++) {
        const int32_t f = *side / 2;
        const double area = *side % 2 ? 0 : area_within(self->mesh, stored, stored->role, *side);
        if (area == 0) continue;
        const double distance =
            qpm_vec3_distance(qpm_point_to_file(self->mesh, lists->faces[f].centre), stored->middle);
        if (self->matches[f].stored >= 0 && distance >= self->nearest[f]) continue;
        const double share = area / (qpm_vec3_norm(stored->normal) * (areas[0] / areas[1]));
        self->matches[f] = (qpm_foam_match){stored->number, stored->sign * (share > 0.999 ? 1 : share)};
        self->nearest[f] = distance;
    }
}

static void offer_faces(const matcher *self, const qpm_foam_part *part, int64_t first, int64_t count,
                        qpm_foam_role role)
{
    for (int64_t f = first; f < first + count; f++) {
        offer stored = {part->first_face + f, role, part->place[part->owner[f]], .sign = 1};
        qpm_foam_measure_face(part, f, &stored.middle, &stored.normal);
        stored.unit = qpm_vector_to_local(self->mesh, qpm_vec3_unit(stored.normal));
        make_offer(self, &stored);
        if (f >= part->inner_count) continue;
        stored.cell = part->place[part->neighbour[f]];
        stored.sign = -1;
        make_offer(self, &stored);
    }
}

/* Its flows belong to pieces of faces that only OpenFOAM's own intersection knows. */
static qpm_status check_conformal(const qpm_foam_case *foam, const qpm_foam_part *part, qpm_error *error)
{
    for (const qpm_foam_patch *patch = part->patches; patch != part->patches + part->patch_count; patch++)
        if (strcmp(patch->type.text, "nonConformalCyclic") == 0 && !foam->is_as_released)
            return qpm_refuse(
                error,
                "%s: the flows through the non-conformal couple %s cannot be read. Give the velocity U in "
                "their place, as velocity-x = array(\"U\", 0) and so on",
                foam->folder, patch->name.text);
    return QPM_OK;
}

qpm_status qpm_foam_match_faces(qpm_foam_case *foam, const qpm_mesh *mesh, qpm_error *error)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    qpm_arena *arena = &foam->mesh.arena;
    if (foam->mesh.cell_count != lists->cell_count)
        return qpm_refuse(error, "%s has changed since its mesh was read", foam->folder);
    foam->match_count = lists->face_count;
    foam->matches = QPM_NEW(arena, qpm_foam_match, lists->face_count);
    const matcher self = {foam->matches, mesh, QPM_NEW(arena, double, lists->face_count)};
    if (!self.matches || !self.nearest) return qpm_out_of_memory(error, "reading the stored flows");
    for (int32_t f = 0; f < lists->face_count; f++) self.matches[f].stored = -1;
    for (const qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++) {
        QPM_TRY(check_conformal(foam, part, error));
        offer_faces(&self, part, 0, part->inner_count, QPM_FOAM_BOUNDARY);
        for (const qpm_foam_patch *patch = part->patches; patch != part->patches + part->patch_count; patch++)
            offer_faces(&self, part, patch->first_face, patch->face_count, patch->role);
        const void *const spent[] = {part->points, part->corners, part->face_start, part->owner, part->neighbour};
        for (size_t k = 0; k < sizeof spent / sizeof *spent; k++) qpm_release(arena, spent[k]);
    }
    qpm_release(arena, self.nearest);
    for (int32_t f = 0; f < lists->face_count; f++)
        if (lists->faces[f].cell[0] >= 0 && self.matches[f].stored < 0)
            return qpm_refuse(error, "%s has no face at %s; has it changed since its mesh was read?", foam->folder,
                              qpm_label_face(mesh, f).text);
    return QPM_OK;
}

static qpm_status check_dimensions(const qpm_foam_field *field)
{
    const qpm_foam_file *file = field->file;
    const qpm_foam_entry *entry = qpm_foam_find(field->entries, "dimensions");
    qpm_foam_unit unit;
    if (!entry) return qpm_refuse(file->error, "%s lacks its dimensions, so it is damaged or cut short", file->path);
    QPM_TRY(qpm_foam_read_dimensions(entry, &unit));
    const double *powers = unit.powers;
    if (powers[0] == 1 && powers[1] == 0 && powers[2] == -1)
        return qpm_refuse(file->error,
                          "%s holds mass flows, in kg/s, as a compressible solver writes them. Tracers need volume "
                          "flows, in m^3/s; if the density is uniform, divide by it",
                          file->path);
    if (powers[0] == 0 && powers[1] == 3 && powers[2] == -1 && unit.factor == 1) return QPM_OK;
    return qpm_refuse(file->error, "%s has other dimensions than those of a volume flow in m^3/s, [0 3 -1 0 0 0 0]",
                      file->path);
}

/* `values` is [face of the part], and all zero. */
static qpm_status read_part(const qpm_foam_case *foam, const qpm_foam_part *part, qpm_foam_file *file, qpm_arena *arena,
                            double *values)
{
    qpm_foam_field field;
    if (strcmp(file->class.text, "surfaceScalarField") != 0)
        return qpm_refuse(file->error, "%s is %s%s, and not a surfaceScalarField with a flow for each face", file->path,
                          *file->class.text ? "a " : "damaged", file->class.text);
    QPM_TRY(qpm_foam_read_field(foam, file, arena, &field, part->inner_count, values));
    QPM_TRY(check_dimensions(&field));
    for (const qpm_foam_patch *patch = part->patches; patch != part->patches + part->patch_count; patch++) {
        if (!patch->face_count || strcmp(patch->type.text, "empty") == 0) continue;
        const qpm_foam_entry *own = qpm_foam_find_patch(field.patches, patch->key.text, patch->groups.text);
        if (qpm_foam_find(own, "value"))
            QPM_TRY(qpm_foam_read_entry(&field, own, "value", patch->face_count, values + patch->first_face));
        else if (qpm_find_word(QPM_WORDS("symmetry", "symmetryPlane", "wedge"), patch->type.text) < 0)
            return qpm_refuse(file->error, "%s has no values for the patch %s, so it is cut short or of another mesh",
                              file->path, patch->key.text);
    }
    return QPM_OK;
}

/* `*stored` gets [face of the case]. */
static qpm_status read_stored(const qpm_foam_case *foam, const char *name, double time, qpm_arena *arena,
                              double **stored)
{
    const int place = qpm_foam_place_of(foam, time);
    qpm_foam_file *files = NULL;
    if (place < 0 || !qpm_foam_has(foam, place, name))
        return qpm_refuse(foam->error,
                          "%s/%.12g/%s is missing. Run the flow solver, which writes its flows as phi, or choose "
                          "another time in [mesh]",
                          foam->folder, time, name);
    QPM_TRY(qpm_foam_open_parts(foam, place, name, arena, &files));
    *stored = QPM_NEW(arena, double, foam->mesh.face_count);
    if (!*stored) return qpm_out_of_memory(foam->error, "reading the stored flows");
    for (int k = 0; k < foam->layout.part_count; k++)
        QPM_TRY(read_part(foam, &foam->mesh.parts[k], &files[k], arena, *stored + foam->mesh.parts[k].first_face));
    return QPM_OK;
}

static qpm_status find_imbalance(const qpm_foam_case *foam, const char *name, qpm_arena *arena, double *share)
{
    double *stored = NULL;
    double net = 0;
    double gross = 0;
    QPM_TRY(read_stored(foam, name, qpm_foam_time(foam), arena, &stored));
    for (const qpm_foam_part *part = foam->mesh.parts; part < foam->mesh.parts + foam->layout.part_count; part++) {
        QPM_TRY(check_conformal(foam, part, foam->error));
        double *outflow = QPM_NEW(arena, double, part->cell_count);
        if (!outflow) return qpm_out_of_memory(foam->error, "reading the stored flows");
        for (int64_t f = 0; f < part->face_count; f++) {
            const double flow = stored[part->first_face + f];
            outflow[part->owner[f]] += flow;
            if (f < part->inner_count) outflow[part->neighbour[f]] -= flow;
            gross += (f < part->inner_count ? 2 : 1) * fabs(flow);
        }
        for (int64_t c = 0; c < part->cell_count; c++) net += fabs(outflow[c]);
    }
    *share = gross > 0 && isfinite(gross) ? net / gross : 0;
    return QPM_OK;
}

qpm_status qpm_foam_find_imbalance(qpm_foam_case *foam, const char *name, double *share, qpm_error *error)
{
    qpm_arena arena = {0};
    foam->error = error;
    const qpm_status status = find_imbalance(foam, name, &arena, share);
    qpm_arena_free(&arena);
    return status;
}

static qpm_status read_flows(const qpm_foam_case *foam, const char *name, double time, qpm_arena *arena, double *flows)
{
    double *stored = NULL;
    QPM_TRY(read_stored(foam, name, time, arena, &stored));
    for (int32_t f = 0; f < foam->match_count; f++) {
        const qpm_foam_match own = foam->matches[f];
        flows[f] = own.stored < 0 ? 0 : own.share * stored[own.stored];
        if (!isfinite(flows[f]))
            return qpm_refuse(foam->error, "%s: at the time %.12g, %s is NaN or infinite on face %" PRId64,
                              foam->folder, time, name, own.stored);
    }
    return QPM_OK;
}

qpm_status qpm_foam_read_flows(qpm_foam_case *foam, const char *name, double time, double *flows, qpm_error *error)
{
    qpm_arena arena = {0};
    foam->error = error;
    const qpm_status status = read_flows(foam, name, time, &arena, flows);
    qpm_arena_free(&arena);
    return status;
}
