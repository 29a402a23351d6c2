/* On a patch of an OpenFOAM case, each array has the patch's own value. */
#include "expression/algebra.h"
#include "problem/binder.h"
#include "problem/case_mesh.h"

/* The mesh may have been opened without the case, and so at another time. */
static qpm_status open_files(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const qpm_stored_origin *origin = &qpm_contents(binder->original)->stored;
    const char *names[QPM_MAX_ARRAYS + 1];
    qpm_stored_request request = qpm_request_of(description, names);
    const bool is_given = request.which == QPM_GIVEN_TIME;
    if (!origin->path && is_given)
        return qpm_refuse_at(binder->error, description->stored_time.place,
                             "a time can be chosen only in an OpenFOAM case, and this mesh is none");
    if (!origin->path || !(request.flows || *names || (is_given && request.time != origin->time))) return QPM_OK;
    if (request.which == QPM_LATEST_TIME) request.time = origin->time;
    QPM_TRY(qpm_foam_open_case(origin->path, request, &(qpm_notices){""}, &binder->files, binder->error));
    const double time = qpm_foam_time(binder->files);
    double first = 0;
    double end = 0;
    qpm_foam_span_of_mesh(binder->files, &first, &end);
    bool differs = origin->mesh_time < first || origin->mesh_time >= end;
    for (const char **name = names; *name; name++)
        differs = differs || (time != origin->time && qpm_foam_holds(binder->files, time, *name));
    if (!differs) return QPM_OK;
    return qpm_refuse(
        binder->error,
        "%s: this mesh was opened with the cells and the arrays of the time %.12g, but the case needs those "
        "of %.12g; let the case open it",
        description->origin, origin->time, time);
}

static qpm_status take_column(qpm_binder *binder, int column, const qpm_stored_field *field)
{
    const qpm_location_table table = binder->binding->tables.boundary_arrays;
    const int64_t faces = qpm_facts(binder->mesh)->boundary_face_count;
    const int given = binder->description->arrays[column].component;
    const char *why = NULL;
    for (int64_t f = 0; f < faces && given < field->components; f++) {
        const char *own = field->notes[f].why_unknown;
        table.values[f * table.columns + column] = field->on_boundary[f * field->components + (given > 0 ? given : 0)];
        if (!own) continue;
        if (!why || strcmp(why, own) != 0) why = qpm_copy_text(&binder->scratch, own, strlen(own));
        if (!binder->why_unknown) binder->why_unknown = QPM_NEW(&binder->scratch, const char *, faces *table.columns);
        if (binder->scratch.failed) return qpm_out_of_memory(binder->error, "reading a patch");
        binder->why_unknown[f * table.columns + column] = why;
    }
    return QPM_OK;
}

/* All columns of one array. */
static qpm_status take_array(qpm_binder *binder, int first, qpm_arena *arena)
{
    const qpm_case *description = binder->description;
    const char *name = description->arrays[first].name;
    for (int k = 0; k < first; k++)
        if (strcmp(description->arrays[k].name, name) == 0) return QPM_OK;
    qpm_stored_field field;
    QPM_TRY(qpm_foam_read_on_mesh(binder->files, binder->mesh,
                                  qpm_contents(binder->original)->is_resized ? description->scale : 1, name, arena,
                                  &field, binder->error));
    const int32_t faces = field.components == 3 ? qpm_facts(binder->mesh)->boundary_face_count : 0;
    if (faces && !QPM_RESERVE(&binder->scratch, binder->is_free, faces))
        return qpm_out_of_memory(binder->error, "reading a patch");
    for (int32_t f = 0; f < faces; f++) binder->is_free[f] = field.notes[f].is_free;
    for (int k = first; k < description->array_count && field.components; k++)
        if (strcmp(description->arrays[k].name, name) == 0) QPM_TRY(take_column(binder, k, &field));
    return QPM_OK;
}

qpm_status qpm_take_patch_values(qpm_binder *binder)
{
    qpm_status status = open_files(binder);
    for (int k = 0; status == QPM_OK && binder->files && k < binder->description->array_count; k++) {
        qpm_arena arena = {0};
        status = take_array(binder, k, &arena);
        qpm_arena_free(&arena);
    }
    return status;
}

void qpm_open_outlets(const qpm_binder *binder, double *typical)
{
    if (!binder->is_free || !qpm_depends(&binder->graph, binder->binding->face_flow, QPM_ON_ARRAYS)) return;
    const int32_t faces = qpm_facts(binder->mesh)->boundary_face_count;
    double flows[2] = {0, 0}; /* through the other faces, and through the outlets */
    bool has_outlets = false;
    for (int32_t f = 0; f < faces; f++) {
        binder->is_free[f] = binder->is_free[f] && !qpm_is_sealed(binder->mesh, binder->binding, f);
        flows[binder->is_free[f]] += fabs(typical[f]);
        has_outlets = has_outlets || binder->is_free[f];
    }
    for (int32_t f = 0; f < faces && has_outlets && flows[1] <= 1e-6 * flows[0]; f++)
        typical[f] = binder->is_free[f] ? qpm_vec3_norm(qpm_face_at(binder->mesh, f).normal) : 0;
}

static bool reads(qpm_binder *binder, qpm_expr expr, int column)
{
    const qpm_expr zero = QPM_ZERO;
    return expr != QPM_NO_EXPR && qpm_substitute(&binder->graph, expr, QPM_INPUT_ARRAY + column, 1, &zero) != expr;
}

/* Whether a formula reads the column on the faces of a condition. */
static bool is_read_at(qpm_binder *binder, int condition, int column)
{
    const qpm_case *description = binder->description;
    const qpm_condition *own = &description->conditions[condition];
    if (own->kind == QPM_PERIODIC) return false;
    bool is_read =
        !binder->binding->boundaries[condition].is_sealed && reads(binder, binder->binding->face_flow, column);
    for (int k = 0; k < description->condition_count; k++)
        is_read = is_read || reads(binder, description->conditions[k].where, column);
    for (int k = 0; k < QPM_MAX_FIELDS; k++)
        is_read = is_read || ((own->values.named >> k & 1U) && reads(binder, own->values.value[k], column)) ||
                  (own->law[k] != QPM_NO_FLUX && reads(binder, description->diffusivity[k], column)) ||
                  (own->law[k] == QPM_TRANSFER && reads(binder, own->coefficient[k], column));
    return is_read;
}

/* Such as nut, which is often 0 at the first time. */
static void warn_of_frozen_array(qpm_binder *binder, int column)
{
    const qpm_case *description = binder->description;
    const qpm_binding *binding = binder->binding;
    const char *name = description->arrays[column].name;
    const double last = binding->flow_times[binding->flow_time_count - 1];
    bool acts = false;
    for (int k = 0; k < description->tracers; k++)
        acts = acts || reads(binder, description->diffusivity[k], column) ||
               reads(binder, description->source.value[k], column);
    if (acts && last > qpm_foam_time((*binder->store)->files) && qpm_foam_holds((*binder->store)->files, last, name))
        qpm_warn(binder->reporter,
                 "the array %s is stored for later times too, but keeps the values of the start. If it has yet to "
                 "develop then, give [time] a later start",
                 name);
}

qpm_status qpm_check_patch_values(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    for (int column = 0; binder->binding->flow_time_count && column < description->array_count; column++)
        warn_of_frozen_array(binder, column);
    for (int column = 0; binder->why_unknown && column < description->array_count; column++) {
        for (int k = 0; k < description->condition_count; k++) {
            const qpm_locations faces = qpm_condition_locations(binder, k);
            const char *why = NULL;
            for (int64_t i = 0; i < faces.count && !why; i++)
                why = binder->why_unknown[(int64_t)(faces.items[i] / 2) * description->array_count + column];
            if (why && is_read_at(binder, k, column))
                QPM_TRY(
                    qpm_reject_at(&binder->evaluator.host, binder->error, description->conditions[k].place,
                                  "the array %s is read on this boundary, but %s. Give it a plain value there, or take "
                                  "a time that a solver has written",
                                  description->arrays[column].name, why));
        }
    }
    return QPM_OK;
}
