#include "problem/case_mesh.h"

#include "expression/graph.h"
#include "mesh/remake.h"
#include "mesh/shape.h"

static qpm_status omit_cells(const qpm_case *description, qpm_mesh_source *source, qpm_error *error)
{
    const qpm_cells *cells = &source->elements;
    qpm_program program = {0};
    QPM_TRY(qpm_compile(&description->graph, &description->omit, 1, NULL, &source->arena, &program, error));
    bool *keep = QPM_NEW(&source->arena, bool, cells->cell_count);
    if (!keep) return qpm_out_of_memory(error, "generating the mesh");
    for (int64_t first = 0; first < cells->cell_count; first += QPM_BATCH) {
        double centres[3][QPM_BATCH] = {{0}};
        double omitted[QPM_BATCH] = {0};
        const int64_t lanes = cells->cell_count - first < QPM_BATCH ? cells->cell_count - first : QPM_BATCH;
        for (int64_t lane = 0; lane < lanes; lane++)
            for (int64_t at = cells->starts[first + lane]; at < cells->starts[first + lane + 1]; at++)
                for (int k = 0; k < 3; k++)
                    centres[k][lane] +=
                        cells->points[3 * (int64_t)cells->nodes[at] + k] / qpm_node_count(cells, first + lane);
        qpm_run_program(program, 0, centres[0], QPM_BATCH, NULL, omitted);
        for (int64_t lane = 0; lane < lanes; lane++) keep[first + lane] = !(fabs(omitted[lane]) > 0);
    }
    qpm_source_filter(source, keep);
    qpm_release(&source->arena, keep);
    return QPM_OK;
}

bool qpm_needs_resizing(const qpm_case *description, const qpm_mesh *mesh)
{
    return !qpm_contents(mesh)->is_resized && (description->scale != 1 || description->refine != QPM_ZERO);
}

/* Marks the groups that [mesh] open names. One that is open already needs nothing. */
static qpm_status find_open_groups(const qpm_case *description, const qpm_mesh *mesh, bool *opens, bool *has_any,
                                   qpm_error *error)
{
    const qpm_mesh_contents *contents = qpm_contents(mesh);
    for (const char *name = description->open_groups; name && *name; name += strspn(name, ", \t")) {
        size_t length = strcspn(name, ",");
        while (length > 0 && qpm_is_space(name[length - 1])) length--;
        bool is_known = length == 0;
        for (int32_t g = 0; g < contents->group_count + contents->inner_group_count; g++) {
            const char *own = g < contents->group_count ? contents->groups[g].name
                                                        : contents->inner_groups[g - contents->group_count].name;
            if (strncmp(own, name, length) != 0 || own[length]) continue;
            is_known = true;
            if (g < contents->group_count && contents->groups[g].kind == QPM_GROUP_CLOSED) *has_any = opens[g] = true;
        }
        if (!is_known)
            return qpm_refuse_at(error, description->open_place, "the mesh has no group \"%.*s\" to open", (int)length,
                                 name);
        name += length;
    }
    return QPM_OK;
}

/* Whether a section makes a boundary of a group's faces between cells. If the group has outer faces too, as an inlet
 * that another block partly covers, only a type that stands for a solid does. */
static bool is_thin_wall(const qpm_case *description, const qpm_mesh *mesh, const char *name)
{
    bool has_outer_faces = false;
    for (int32_t g = 0; g < qpm_contents(mesh)->group_count; g++)
        has_outer_faces |= strcmp(qpm_contents(mesh)->groups[g].name, name) == 0;
    for (int k = 0; k < description->condition_count; k++) {
        const qpm_condition *condition = &description->conditions[k];
        if (condition->where == QPM_NO_EXPR && strcmp(condition->name, name) == 0)
            return !has_outer_faces || condition->kind == QPM_WALL || condition->kind == QPM_DIRICHLET;
    }
    return false;
}

static qpm_status remake(const qpm_case *description, const qpm_mesh *mesh, qpm_workers workers, qpm_arena *arena,
                         qpm_mesh **out, qpm_error *error)
{
    const qpm_mesh_contents *contents = qpm_contents(mesh);
    const bool resizes = qpm_needs_resizing(description, mesh);
    qpm_program refine = {0};
    bool *closes = QPM_NEW(arena, bool, contents->inner_group_count);
    bool *opens = QPM_NEW(arena, bool, contents->group_count);
    if (!closes || !opens) return qpm_out_of_memory(error, "setting up the mesh");
    bool opens_any = false;
    QPM_TRY(find_open_groups(description, mesh, opens, &opens_any, error));
    qpm_changes_of_mesh changes = {resizes ? description->scale : 1, NULL, NULL, opens, workers};
    if (resizes && description->refine != QPM_ZERO) {
        QPM_TRY(qpm_compile(&description->graph, &description->refine, 1, NULL, arena, &refine, error));
        changes.refine = &refine;
    }
    for (int32_t g = 0; g < contents->inner_group_count; g++) {
        closes[g] = is_thin_wall(description, mesh, contents->inner_groups[g].name);
        if (closes[g]) changes.closes = closes;
    }
    return resizes || changes.closes || opens_any ? qpm_remake_mesh(mesh, &changes, out, error) : QPM_OK;
}

qpm_status qpm_fit_mesh_to_case(const qpm_case *description, const qpm_mesh *mesh, qpm_workers workers, qpm_mesh **out,
                                qpm_error *error)
{
    qpm_arena arena = {0};
    *out = NULL;
    const qpm_status status = remake(description, mesh, workers, &arena, out, error);
    qpm_arena_free(&arena);
    return status;
}

qpm_stored_request qpm_request_of(const qpm_case *description, const char *names[QPM_MAX_ARRAYS + 1])
{
    const qpm_stored_time *wanted = &description->stored_time;
    for (int k = 0; k < description->array_count; k++) names[k] = description->arrays[k].name;
    names[description->array_count] = NULL;
    const double start = description->gives_start ? description->start : -HUGE_VAL;
    const double time = wanted->which == QPM_GIVEN_TIME  ? wanted->time
                        : wanted->which == QPM_ALL_TIMES ? start
                                                         : HUGE_VAL;
    return (qpm_stored_request){wanted->which, time, description->face_flows, names, wanted->is_as_released, false};
}

qpm_status qpm_open_case_mesh(qpm_mesh_reader *const *readers, const qpm_case *description, const char *name,
                              qpm_workers workers, qpm_mesh **out, qpm_error *error)
{
    *out = NULL;
    if (!name)
        return qpm_refuse(error, "%s: the case names no mesh; give [mesh] a source, or name another mesh",
                          description->origin);
    qpm_mesh_source source = {.workers = workers};
    const char *names[QPM_MAX_ARRAYS + 1];
    const qpm_stored_request request = description ? qpm_request_of(description, names) : (qpm_stored_request){0};
    if (description) source.request = &request;
    qpm_status status = qpm_source_open(readers, name, description ? description->box : qpm_unit_box(), &source, error);
    if (status == QPM_OK && description && description->omit != QPM_NO_EXPR && source.is_box)
        status = omit_cells(description, &source, error);
    if (status != QPM_OK) {
        qpm_arena_free(&source.arena);
        return status;
    }
    status = qpm_mesh_build(&source, out, error);
    if (status == QPM_OK && description) {
        qpm_mesh *remade = NULL;
        status = qpm_fit_mesh_to_case(description, *out, workers, &remade, error);
        if (remade || status != QPM_OK) {
            qpm_mesh_destroy(*out);
            *out = remade;
        }
    }
    if (status != QPM_OK) qpm_prefix_message(error, "%s", name);
    return status;
}
