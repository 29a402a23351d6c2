/* The names that a case takes from the mesh file: its arrays, and its groups of boundary faces. */
#include "mesh/shape.h"
#include "problem/bind.h"
#include "problem/binder.h"

/* The names of the mesh's groups or arrays, for a message. */
typedef struct {
    char text[700];
} name_list;

static name_list list_names(const qpm_mesh *mesh, bool arrays, const char *wanted)
{
    const qpm_mesh_contents *contents = qpm_contents(mesh);
    name_list list = {""};
    const int count = arrays ? contents->array_count : contents->group_count;
    const char *closest = NULL;
    for (int k = 0; k < count && wanted && !closest; k++)
        closest = qpm_closest_word(
            (const char *const[]){arrays ? contents->arrays[k].name : contents->groups[k].name, NULL}, wanted);
    if (closest) qpm_append(list.text, sizeof list.text, "Did you mean \"%s\"? ", closest);
    qpm_append(list.text, sizeof list.text, "The mesh has %s%s", count ? "the " : "no ",
               arrays ? "arrays" : "boundary groups");
    for (int k = 0; k < count; k++)
        qpm_append(list.text, sizeof list.text, "%s \"%s\"", k ? "," : "",
                   arrays ? contents->arrays[k].name : contents->groups[k].name);
    return list;
}

const qpm_cell_array *qpm_find_array(const qpm_mesh *mesh, const char *name)
{
    const qpm_mesh_contents *contents = qpm_contents(mesh);
    for (int k = 0; k < contents->array_count; k++)
        if (strcmp(contents->arrays[k].name, name) == 0) return &contents->arrays[k];
    /* Release 1.1 named the vector of Exodus's vel_x, vel_y and vel_z "vel_". */
    for (int k = 0; k < contents->array_count; k++) {
        const size_t length = strlen(contents->arrays[k].name);
        if (strncmp(contents->arrays[k].name, name, length) == 0 && strcmp(name + length, "_") == 0)
            return &contents->arrays[k];
    }
    return NULL;
}

uint64_t qpm_fingerprint_with_arrays(const qpm_case *description, const qpm_mesh *mesh)
{
    uint64_t hash = qpm_facts(mesh)->fingerprint;
    for (const qpm_array_use *use = description->arrays; use < description->arrays + description->array_count; use++) {
        const qpm_cell_array *array = qpm_find_array(mesh, use->name);
        for (int64_t c = 0; array && use->component < array->components && c < qpm_facts(mesh)->cell_count; c++)
            hash =
                qpm_hash_double(hash, array->values[c * array->components + (use->component > 0 ? use->component : 0)]);
    }
    return hash;
}

/* The mean over the face's corners if the file has the array at its points, and otherwise the value of its cell. */
static double value_on_boundary(const qpm_mesh *mesh, const qpm_cell_array *array, int component, int32_t face)
{
    const int64_t cell = qpm_lists(mesh)->faces[face].cell[0];
    if (!array->at_points) return array->values[cell * array->components + component];
    qpm_facet_walk walk;
    qpm_walk_facets(&qpm_lists(mesh)->cells, cell, NULL, &walk);
    while (qpm_next_facet(&walk) && walk.index != qpm_contents(mesh)->boundary_facet[face]) continue;
    double sum = 0;
    for (int k = 0; k < walk.count; k++)
        sum += array->at_points[(int64_t)walk.corners[k] * array->components + component];
    return sum / walk.count;
}

static qpm_status bind_array(qpm_binder *self, int column)
{
    const qpm_array_use *use = &self->description->arrays[column];
    const qpm_cell_array *array = qpm_find_array(self->original, use->name);
    if (!array)
        return qpm_refuse(self->error, "%s: unknown array \"%s\". %s", self->description->origin, use->name,
                          list_names(self->original, true, use->name).text);
    if (use->component >= array->components || (use->component < 0 && array->components > 1))
        return qpm_refuse(self->error,
                          "%s: the array \"%s\" has %d components; pick one, counting from 0, as in array(\"%s\", 0)",
                          self->description->origin, use->name, array->components, use->name);
    qpm_binding *binding = self->binding;
    const int component = use->component > 0 ? use->component : 0;
    for (int64_t c = 0; c < qpm_facts(self->mesh)->cell_count; c++)
        binding->tables.arrays.values[c * binding->tables.arrays.columns + column] =
            array->values[c * array->components + component];
    for (int32_t f = 0; f < qpm_facts(self->mesh)->boundary_face_count; f++)
        binding->tables.boundary_arrays.values[(int64_t)f * binding->tables.arrays.columns + column] =
            value_on_boundary(self->original, array, component, f);
    return QPM_OK;
}

/* Sets `claimed` for each boundary face to whether the condition asks for it. */
static qpm_status find_faces(qpm_binder *self, const qpm_condition *condition, const int32_t *sides, double *claimed)
{
    const qpm_mesh_facts *mesh = qpm_facts(self->mesh);
    if (condition->where != QPM_NO_EXPR) {
        return qpm_evaluate(&self->evaluator, &condition->where, 1, 0,
                            (qpm_locations){QPM_AT_FACES, mesh->boundary_face_count, sides},
                            (qpm_table){.data = claimed}, self->error);
    }
    memset(claimed, 0, (size_t)mesh->boundary_face_count * sizeof *claimed);
    for (int g = 0; g < qpm_contents(self->original)->group_count; g++) {
        const qpm_group *group = &qpm_contents(self->original)->groups[g];
        if (strcmp(group->name, condition->name) != 0) continue;
        for (int32_t k = 0; k < group->face_count; k++) claimed[group->faces[k]] = 1;
        return QPM_OK;
    }
    return qpm_refuse_at(self->error, condition->place,
                         "unknown boundary \"%s\". %s; or pick faces by position, with \"where\"", condition->name,
                         list_names(self->original, false, condition->name).text);
}

/* A face that several sections ask for goes to the last of them. */
static qpm_status assign_conditions(qpm_binder *self)
{
    const qpm_case *description = self->description;
    qpm_mesh *mesh = self->mesh;
    const qpm_face_lists *lists = qpm_lists(mesh);
    int32_t *sides = QPM_NEW(&self->scratch, int32_t, lists->boundary_face_count);
    double *claimed = QPM_NEW(&self->scratch, double, lists->boundary_face_count);
    if (!sides || !claimed) return qpm_out_of_memory(self->error, "setting up the boundary");
    int others = -1;
    for (int k = 0; k < description->condition_count; k++)
        if (!*description->conditions[k].name) others = k;
    for (int32_t f = 0; f < lists->boundary_face_count; f++) {
        sides[f] = 2 * f;
        self->binding->tables.condition[f] = others;
    }
    for (int k = 0; k < description->condition_count; k++) {
        const qpm_condition *condition = &description->conditions[k];
        if (k == others) continue;
        QPM_TRY(find_faces(self, condition, sides, claimed));
        int32_t count = 0;
        int32_t taken = 0;
        for (int32_t f = 0; f < lists->boundary_face_count; f++) {
            if (isnan(claimed[f]))
                return qpm_refuse_at(self->error, condition->place, "\"where\" is NaN at %s",
                                     qpm_label_face(mesh, f).text);
            if (claimed[f] == 0) continue;
            count++;
            taken += self->binding->tables.condition[f] != others;
            self->binding->tables.condition[f] = k;
        }
        if (!count && condition->kind == QPM_PERIODIC)
            return qpm_refuse_at(self->error, condition->place, "the periodic boundary \"%s\" has no face on this mesh",
                                 condition->name);
        if (!count)
            QPM_TRY(
                qpm_reject_at(&self->evaluator.host, self->error, condition->place,
                              "\"where\" holds at the centroid of no boundary face. Widen it; for an opening that "
                              "is narrower than a face, put the condition into the value, as in u = abs(y) < 0.01"));
        if (taken)
            qpm_report(self->reporter, QPM_NOTICE,
                       "the boundary \"%s\" takes %d faces from earlier sections, as the last section wins",
                       condition->name, taken);
    }
    return QPM_OK;
}

static qpm_status check_covered(const qpm_binder *self, const bool *is_empty_face)
{
    const qpm_case *description = self->description;
    const qpm_mesh *mesh = self->mesh;
    const qpm_face_lists *lists = qpm_lists(mesh);
    for (int32_t f = 0; f < lists->boundary_face_count; f++)
        if (self->binding->tables.condition[f] < 0 && !is_empty_face[f] && lists->faces[f].cell[0] >= 0 &&
            lists->faces[f].cell[1] < 0)
            return qpm_refuse(self->error,
                              "%s: the boundary face at %s has no condition; add a section for its group, or "
                              "[boundary] for every other face. %s",
                              description->origin, qpm_label_face(mesh, f).text,
                              list_names(self->original, false, NULL).text);
    return QPM_OK;
}

/* The file makes some groups boundaries even between cells, which a case that does not name them may not have meant. */
static void tell_of_inner_boundaries(const qpm_binder *self)
{
    const qpm_mesh_contents *mesh = qpm_contents(self->original);
    for (const qpm_group *group = mesh->groups; group != mesh->groups + mesh->group_count; group++) {
        const int32_t condition = self->binding->tables.condition[group->faces[0]];
        if (!group->lies_between_cells || condition < 0 || *self->description->conditions[condition].name) continue;
        qpm_report(
            self->reporter, QPM_NOTICE,
            "the group \"%s\" lies between cells, and [boundary] makes it a boundary on both sides. If it only marks a "
            "place, add open = %s to [mesh]; if it is a thin wall, give it a section of its own",
            group->name, group->name);
    }
}

static int32_t list_faces(const qpm_binder *self, int condition, int32_t *faces)
{
    int32_t count = 0;
    for (int32_t f = 0; f < qpm_facts(self->mesh)->boundary_face_count; f++)
        if (self->binding->tables.condition[f] == condition) faces[count++] = f;
    return count;
}

/* Lists those of a side's faces that no section names, and that are not joined yet. */
static int32_t list_free_faces(const qpm_binder *self, const qpm_group *side, int32_t *faces)
{
    int32_t count = 0;
    for (int32_t k = 0; k < side->face_count; k++) {
        const int32_t condition = self->binding->tables.condition[side->faces[k]];
        const qpm_face *face = &qpm_lists(self->mesh)->faces[side->faces[k]];
        if (face->cell[0] >= 0 && face->cell[1] < 0 &&
            (condition < 0 || !*self->description->conditions[condition].name))
            faces[count++] = side->faces[k];
    }
    return count;
}

/* The sides that the file pairs, unless a section names them. */
static qpm_status join_paired_sides(qpm_binder *self, int32_t *faces)
{
    const qpm_mesh *original = self->original;
    const qpm_mesh_contents *contents = qpm_contents(original);
    int32_t pairs = 0;
    int32_t joined = 0;
    for (int32_t k = 0; k + 1 < contents->paired_count; k++) {
        const qpm_group *sides = contents->groups + contents->group_count + k;
        if (strncmp(sides[0].name, sides[1].name, strlen(sides[0].name) - 1) != 0) continue;
        pairs++;
        const int32_t count = list_free_faces(self, &sides[0], faces);
        const int32_t partner_count = list_free_faces(self, &sides[1], faces + count);
        if (!count || !partner_count) continue;
        const qpm_status status =
            qpm_join_periodic(self->mesh, faces, count, faces + count, partner_count, self->error);
        if (status == QPM_ERR_INPUT) {
            qpm_prefix_message(self->error,
                               "%s: the mesh file pairs the side at %s with another, but their faces that no section "
                               "names do not match, so give both a "
                               "section",
                               self->description->origin, qpm_label_face(original, sides[0].faces[0]).text);
            QPM_TRY(qpm_reject(&self->evaluator.host, self->error));
            continue;
        }
        QPM_TRY(status);
        for (int32_t j = 0; j < count + partner_count; j++) self->binding->tables.condition[faces[j]] = -1;
        joined++;
    }
    if (joined)
        qpm_report(self->reporter, QPM_NOTICE,
                   "%d pair%s of sides that the mesh file makes periodic, and that no section names, %s joined", joined,
                   joined > 1 ? "s" : "", joined > 1 ? "are" : "is");
    if (pairs || !contents->declares_periodic || qpm_lists(self->mesh)->shift) return QPM_OK;
    for (int k = 0; k < self->description->condition_count; k++) {
        const qpm_condition *others = &self->description->conditions[k];
        if (!*others->name && qpm_condition_locations(self, k).count)
            return qpm_reject_at(&self->evaluator.host, self->error, others->place,
                                 "the mesh has periodic sides, but does not say which, and this section may take them. "
                                 "Pair them, with type = periodic and partner; or give this section a name and where = "
                                 "1, and put it first. %s",
                                 list_names(original, false, NULL).text);
    }
    return QPM_OK;
}

static qpm_status join_partners(qpm_binder *self)
{
    qpm_mesh *mesh = self->mesh;
    int32_t *faces = QPM_NEW(&self->scratch, int32_t, 2 * (int64_t)qpm_facts(mesh)->boundary_face_count);
    if (!faces) return qpm_out_of_memory(self->error, "setting up the boundary");
    for (int k = 0; k < self->description->condition_count; k++) {
        const qpm_condition *condition = &self->description->conditions[k];
        if (condition->kind != QPM_PERIODIC || condition->partner < k) continue;
        const int32_t count = list_faces(self, k, faces);
        const int32_t partner_count = list_faces(self, condition->partner, faces + count);
        const qpm_status status = qpm_join_periodic(mesh, faces, count, faces + count, partner_count, self->error);
        if (status == QPM_ERR_INPUT)
            qpm_prefix_message(self->error,
                               "the periodic boundaries \"%s\" and \"%s\" do not match; one must be the other, "
                               "shifted or turned, as Gmsh's Periodic makes them",
                               condition->name, self->description->conditions[condition->partner].name);
        QPM_TRY(qpm_at_place(status, condition->place, self->error));
    }
    QPM_TRY(join_paired_sides(self, faces));
    return qpm_lists(mesh)->shift ? qpm_close_cells(mesh, self->error) : QPM_OK;
}

qpm_status qpm_assign_conditions(qpm_binder *binder)
{
    for (int column = 0; column < binder->binding->tables.arrays.columns; column++) QPM_TRY(bind_array(binder, column));
    QPM_TRY(qpm_take_patch_values(binder));
    const qpm_mesh *original = binder->original;
    bool *is_empty_face = QPM_NEW(&binder->scratch, bool, qpm_facts(original)->boundary_face_count);
    if (!is_empty_face) return qpm_out_of_memory(binder->error, "setting up the boundary");
    const bool is_layer = qpm_mark_empty_faces(original, is_empty_face);
    QPM_TRY(assign_conditions(binder));
    tell_of_inner_boundaries(binder);
    if (is_layer) qpm_drop_empty_faces(binder->mesh, is_empty_face);
    for (int32_t f = 0; f < qpm_facts(original)->boundary_face_count; f++)
        if (is_empty_face[f]) binder->binding->tables.condition[f] = -1;
    for (int32_t g = 0; g < qpm_contents(original)->inner_group_count; g++)
        qpm_report(
            binder->reporter, QPM_NOTICE,
            "the group \"%s\" has faces between cells, which stay open. To make them a thin wall, write [boundary %s] "
            "with type = wall",
            qpm_contents(original)->inner_groups[g].name, qpm_contents(original)->inner_groups[g].name);
    QPM_TRY(join_partners(binder));
    return check_covered(binder, is_empty_face);
}
