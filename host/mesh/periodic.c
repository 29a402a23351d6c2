/* Periodic boundaries. Where two faces meet, one becomes a face between their cells, and the other is dropped. Where a
 * face meets several smaller ones, those are kept. */
#include "mesh/box_tree.h"
#include "mesh/locate.h"
#include "mesh/private.h"

#define TOLERANCE 1e-3 /* of a face's size */

/* One of the two boundaries. */
typedef struct {
    const int32_t *faces;
    int32_t count;
    double area;
    qpm_vec3 centre, normal; /* the mean of its faces' centres, and the sum of their normals */
    qpm_box_tree cells;      /* those of its faces */
    int32_t *host;           /* [its face]: the place of the other's face that holds it; -1 if that is smaller */
    double *covered;         /* [its face]: the area of the faces that it holds */
} boundary;

typedef struct {
    qpm_mesh *mesh;
    qpm_arena arena;
    boundary side[2];
    qpm_found found; /* by the last search */
    bool turns;
    qpm_turn turn; /* takes a vector at the second boundary to the first */
} pairing;

static double area_of(const qpm_face *face) { return qpm_vec3_norm(face->normal); }

/* How far a face may lie from where its partner expects it. */
static double reach_of(const qpm_face_lists *mesh, const qpm_face *face)
{
    return TOLERANCE * (mesh->dim == 1   ? mesh->volume[face->cell[0]]
                        : mesh->dim == 2 ? area_of(face)
                                         : sqrt(area_of(face)));
}

static bool measure(pairing *self, boundary *own)
{
    const qpm_mesh *mesh = self->mesh;
    own->host = QPM_NEW(&self->arena, int32_t, own->count);
    own->covered = QPM_NEW(&self->arena, double, own->count);
    if (!qpm_box_tree_begin(&own->cells, own->count) || self->arena.failed) return false;
    for (int32_t k = 0; k < own->count; k++) {
        const qpm_face *face = &mesh->lists.faces[own->faces[k]];
        own->area += area_of(face);
        own->centre = qpm_vec3_axpy(area_of(face), face->centre, own->centre);
        own->normal = qpm_vec3_add(own->normal, face->normal);
        own->cells.boxes[k] = qpm_cell_box(mesh, face->cell[0]);
        for (int j = mesh->lists.dim; j < 3; j++) own->cells.boxes[k].lo.at[j] = own->cells.boxes[k].hi.at[j] = 0;
    }
    own->centre = qpm_vec3_scale(1 / own->area, own->centre);
    return qpm_box_tree_finish(&own->cells, 1);
}

/* A vector or a point at the boundary `from`, as it is at the other. */
static qpm_vec3 map_vector(const pairing *self, int from, qpm_vec3 v)
{
    return !self->turns ? v : from ? qpm_turned(&self->turn, v) : qpm_turned_back(&self->turn, v);
}

static qpm_vec3 map_point(const pairing *self, int from, qpm_vec3 x)
{
    return qpm_vec3_add(self->side[!from].centre, map_vector(self, from, qpm_vec3_sub(x, self->side[from].centre)));
}

/* The place of the other boundary's face that is the same as this one, or that is larger and holds it; or -1. */
static int32_t find_host(pairing *self, int from, const qpm_face *face)
{
    const qpm_mesh *mesh = self->mesh;
    boundary *other = &self->side[!from];
    const qpm_vec3 x = map_point(self, from, face->centre);
    const qpm_vec3 normal = qpm_vec3_unit(map_vector(self, from, face->normal));
    const double reach = reach_of(&mesh->lists, face);
    const qpm_box box = qpm_box_around(&x, 1, reach);
    qpm_box_tree_search(&other->cells, &box, &self->found);
    for (int32_t found = self->found.count; found-- > 0;) {
        const qpm_face *host = &mesh->lists.faces[other->faces[self->found.at[found]]];
        const qpm_vec3 gap = qpm_vec3_sub(x, host->centre);
        const double ratio = area_of(host) / area_of(face);
        if (qpm_vec3_norm(qpm_vec3_add(normal, qpm_vec3_unit(host->normal))) > TOLERANCE || ratio < 1 - TOLERANCE)
            continue;
        if (ratio <= 1 + TOLERANCE
                ? qpm_vec3_norm(gap) <= 2 * reach
                : fabs(qpm_vec3_dot(gap, normal)) <= reach &&
                      qpm_cell_holds(mesh, host->cell[0], qpm_vec3_axpy(2 * reach, normal, x), false))
            return self->found.at[found];
    }
    return -1;
}

/* Each face must either have a host or be covered by those that it holds. Of two like faces, the second is the host. */
static qpm_status match(pairing *self, qpm_error *error)
{
    const qpm_mesh *mesh = self->mesh;
    for (int from = 0; from < 2; from++)
        memset(self->side[from].covered, 0, (size_t)self->side[from].count * sizeof(double));
    for (int from = 0; from < 2; from++) {
        const boundary *own = &self->side[from];
        for (int32_t k = 0; k < own->count; k++) {
            const qpm_face *face = &mesh->lists.faces[own->faces[k]];
            own->host[k] = own->covered[k] > 0 ? -1 : find_host(self, from, face);
            if (own->host[k] >= 0) self->side[!from].covered[own->host[k]] += area_of(face);
        }
    }
    for (int from = 0; from < 2; from++) {
        const boundary *own = &self->side[from];
        for (int32_t k = 0; k < own->count; k++) {
            const qpm_face *face = &mesh->lists.faces[own->faces[k]];
            if (fabs(own->covered[k] - (own->host[k] < 0 ? area_of(face) : 0)) > 2 * TOLERANCE * area_of(face))
                return qpm_refuse(error, "the face at %s has no like face at %s",
                                  qpm_label_point(mesh, face->centre).text,
                                  qpm_label_point(mesh, map_point(self, from, face->centre)).text);
        }
    }
    return QPM_OK;
}

/* Takes the rotation about `axis` that lays the second boundary's normal against the first's (Rodrigues' formula). */
static void turn_about(pairing *self, qpm_vec3 axis)
{
    axis = qpm_vec3_unit(axis);
    const qpm_vec3 from = qpm_vec3_cross(axis, self->side[1].normal);
    const qpm_vec3 to = qpm_vec3_cross(self->side[0].normal, axis);
    const double angle = atan2(qpm_vec3_dot(axis, qpm_vec3_cross(from, to)), qpm_vec3_dot(from, to));
    for (int k = 0; k < 3; k++) {
        const qpm_vec3 unit = {{k == 0, k == 1, k == 2}};
        self->turn.row[k] =
            qpm_vec3_axpy((1 - cos(angle)) * axis.at[k], axis,
                          qpm_vec3_axpy(sin(angle), qpm_vec3_cross(unit, axis), qpm_vec3_scale(cos(angle), unit)));
    }
    self->turns = true;
}

/* Tries a shift, and then rotations. A sector's axis is at right angles to both normals if its sides are planes. If
 * they are twisted, or half a turn apart, it is taken to be one of the mesh's axes. */
static qpm_status find_motion(pairing *self, qpm_error *error)
{
    if (match(self, error) == QPM_OK) return QPM_OK;
    const qpm_vec3 axes[] = {
        {{0, 0, 1}}, qpm_vec3_cross(self->side[0].normal, self->side[1].normal), {{1, 0, 0}}, {{0, 1, 0}}};
    for (int k = 0; k < (self->mesh->lists.dim == 3 ? 4 : self->mesh->lists.dim - 1); k++) {
        turn_about(self, axes[k]);
        /* A rotation that also moved the boundary along its axis would be a screw. */
        const qpm_vec3 move = qpm_vec3_unit(qpm_vec3_sub(self->side[1].centre, self->side[0].centre));
        if (qpm_vec3_norm(axes[k]) > 0 && fabs(qpm_vec3_dot(move, qpm_vec3_unit(axes[k]))) <= TOLERANCE &&
            match(self, NULL) == QPM_OK)
            return QPM_OK;
    }
    return QPM_ERR_INPUT;
}

/* Links the faces that are kept to their hosts' cells. For each host, `guests` gets the first of a chain of them, which
 * goes on in the same array and ends with -1. */
static void link_faces(const pairing *self, int from, int32_t *guests)
{
    qpm_face_lists *mesh = &self->mesh->lists;
    const boundary *own = &self->side[from];
    for (int32_t k = 0; k < own->count; k++) {
        if (own->host[k] < 0) continue;
        const int32_t kept = own->faces[k];
        const int32_t host = self->side[!from].faces[own->host[k]];
        qpm_face *face = &mesh->faces[kept];
        const bool is_whole = area_of(&mesh->faces[host]) <= (1 + TOLERANCE) * area_of(face);
        face->cell[1] = mesh->faces[host].cell[0];
        mesh->shift[kept] =
            qpm_vec3_sub(is_whole ? mesh->faces[host].centre : map_point(self, from, face->centre), face->centre);
        for (int j = 0; j < 3 && self->turns; j++)
            mesh->turn[kept].row[j] = map_vector(self, from, (qpm_vec3){{j == 0, j == 1, j == 2}});
        guests[kept] = guests[host];
        guests[host] = kept;
    }
}

/* Each host's place among its cell's sides goes to its guests. */
static qpm_status join(pairing *self, qpm_error *error)
{
    qpm_mesh *mesh = self->mesh;
    qpm_face_lists *lists = &mesh->lists;
    if (!lists->shift) lists->shift = QPM_NEW(&mesh->arena, qpm_vec3, lists->boundary_face_count);
    if (!lists->turn && self->turns) lists->turn = QPM_NEW(&mesh->arena, qpm_turn, lists->boundary_face_count);
    int32_t *guests = QPM_NEW(&self->arena, int32_t, lists->boundary_face_count);
    int32_t *sides =
        QPM_NEW(&mesh->arena, int32_t, (int64_t)lists->side_count + self->side[0].count + self->side[1].count);
    if (!guests || mesh->arena.failed) return qpm_out_of_memory(error, "joining periodic sides");
    memset(guests, -1, (size_t)lists->boundary_face_count * sizeof *guests);
    for (int from = 0; from < 2; from++) link_faces(self, from, guests);
    lists->side_count = 0;
    for (int32_t c = 0, s = 0; c < lists->cell_count; c++) {
        for (; s < lists->side_start[c + 1]; s++) {
            const int32_t face = lists->sides[s] / 2;
            if (face >= lists->boundary_face_count || guests[face] < 0 || lists->faces[face].cell[1] >= 0) {
                sides[lists->side_count++] = lists->sides[s];
                continue;
            }
            for (int32_t guest = guests[face]; guest >= 0; guest = guests[guest])
                sides[lists->side_count++] = 2 * guest + 1;
            lists->faces[face].cell[0] = -1;
        }
        lists->side_start[c + 1] = lists->side_count;
        if (lists->side_count - lists->side_start[c] > QPM_MAX_NEIGHBOURS)
            return qpm_refuse(error, "%s would have more neighbours than the limit of %d", qpm_label_cell(mesh, c).text,
                              QPM_MAX_NEIGHBOURS);
    }
    qpm_release(&mesh->arena, lists->sides);
    lists->sides = sides;
    return QPM_OK;
}

static qpm_status pair(pairing *self, qpm_error *error)
{
    if (!self->side[0].count || !self->side[1].count)
        return qpm_refuse(error, "later sections have taken all faces of one");
    if (!measure(self, &self->side[0]) || !measure(self, &self->side[1]))
        return qpm_out_of_memory(error, "joining periodic sides");
    if (fabs(self->side[0].area - self->side[1].area) > TOLERANCE * self->side[0].area)
        return qpm_refuse(error, "one has the size %g and the other %g", self->side[0].area, self->side[1].area);
    QPM_TRY(find_motion(self, error));
    return join(self, error);
}

qpm_status qpm_join_periodic(qpm_mesh *mesh, const int32_t *faces, int32_t count, const int32_t *partners,
                             int32_t partner_count, qpm_error *error)
{
    pairing self = {.mesh = mesh,
                    .side = {{.faces = faces, .count = count}, {.faces = partners, .count = partner_count}}};
    qpm_status status = pair(&self, error);
    for (int k = 0; k < 2; k++) qpm_arena_free(&self.side[k].cells.arena);
    qpm_arena_free(&self.arena);
    if (self.found.arena.failed) status = qpm_out_of_memory(error, "joining periodic sides");
    qpm_arena_free(&self.found.arena);
    return status;
}
