/* The cells of a case's point sources and probes. */
#include "mesh/locate.h"
#include "problem/binder.h"

/* A source is evaluated at centroids. This is 1 at that of the cell, and 0 at any other. */
static qpm_expr is_centroid_of(qpm_binder *binder, int32_t cell)
{
    qpm_graph *graph = &binder->graph;
    double inputs[QPM_INPUT_COUNT];
    qpm_describe_location(&binder->evaluator, QPM_AT_CELLS, cell, inputs, 1);
    const qpm_mesh_facts *mesh = qpm_facts(binder->mesh);
    qpm_expr is_at = QPM_NO_EXPR;
    for (int k = 0; k < 3; k++) {
        if (mesh->dim < 3 && mesh->axes[0].at[k] == 0 && (mesh->dim == 1 || mesh->axes[1].at[k] == 0)) continue;
        const qpm_expr own = qpm_apply2(graph, QPM_OP_EQUAL, qpm_input(graph, QPM_INPUT_X + k),
                                        qpm_number(graph, inputs[QPM_INPUT_X + k]));
        is_at = is_at == QPM_NO_EXPR ? own : qpm_multiply(graph, is_at, own);
    }
    return is_at;
}

/* The cells that hold the point share it evenly, which keeps the symmetry of one on a face or a corner. It adds
 * their share of a unit rate to `shape`. */
static qpm_status place_source(qpm_binder *binder, const qpm_nearby_cells *nearby, int number, bool generous,
                               qpm_expr *shape)
{
    const qpm_point_source *point = &binder->description->points[number];
    const qpm_mesh_facts *mesh = qpm_facts(binder->mesh);
    qpm_mesh_tables *tables = &binder->binding->tables;
    qpm_graph *graph = &binder->graph;
    const int32_t first = tables->deposit_count;
    double volume = 0;
    qpm_expr within = QPM_ZERO;
    for (int32_t c = -1; (c = qpm_locate_point(nearby, number, generous, c + 1)) >= 0;) {
        if (!QPM_RESERVE(&binder->binding->arena, tables->deposits, tables->deposit_count + 1))
            return qpm_out_of_memory(binder->error, "placing a point");
        tables->deposits[tables->deposit_count++] = (qpm_deposit){c, point->variable, 0};
        volume += qpm_volume_at(binder->mesh, c);
        within = qpm_add(graph, within, is_centroid_of(binder, c));
    }
    if (volume == 0)
        return qpm_refuse_at(binder->error, point->location.place, "the point %s is outside the mesh",
                             qpm_label_point(binder->mesh, nearby->points[number]).text);
    const int axis = binder->equation->variables[point->variable].axis;
    for (int k = mesh->dim; k < 3 && axis; k++)
        if (fabs(mesh->axes[k].at[axis - 1]) > 1e-5)
            return qpm_refuse_at(binder->error, point->location.place, "%s points out of the mesh's line or plane",
                                 binder->equation->variables[point->variable].conserved);
    for (int32_t k = first; k < tables->deposit_count; k++) tables->deposits[k].density = point->amount / volume;
    *shape = qpm_add(graph, *shape, qpm_multiply(graph, within, qpm_number(graph, 1 / volume)));
    return QPM_OK;
}

/* A probe on a face goes to the first cell that holds it. */
qpm_status qpm_place_points(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const qpm_point_source *points = description->points;
    const int sources = description->point_count;
    const int count = sources + description->probe_count;
    if (!count) return QPM_OK;
    qpm_vec3 *places = QPM_NEW(&binder->scratch, qpm_vec3, count);
    for (int k = 0; places && k < count; k++) {
        const qpm_location *own = k < sources ? &points[k].location : &description->probes[k - sources];
        places[k] = qpm_complete_point(binder->mesh, own->at, own->given);
    }
    qpm_expr *shapes = QPM_NEW(&binder->scratch, qpm_expr, sources); /* at the first of the points that are alike */
    qpm_nearby_cells nearby;
    if (!places || !shapes || !qpm_find_nearby_cells(binder->mesh, places, count, &binder->scratch, &nearby))
        return qpm_out_of_memory(binder->error, "placing a point");
    for (int k = 0; k < count; k++) {
        const bool generous = qpm_locate_point(&nearby, k, false, 0) < 0;
        int first = 0;
        while (k < sources && (points[first].rate != points[k].rate || points[first].variable != points[k].variable))
            first++;
        if (k < sources) QPM_TRY(place_source(binder, &nearby, k, generous, &shapes[first]));
        else binder->binding->tables.probe_cells[k - sources] = qpm_locate_point(&nearby, k, generous, 0);
    }
    for (int k = 0; k < sources; k++) {
        qpm_expr *source = &binder->binding->source[points[k].variable];
        *source = qpm_add(&binder->graph, *source, qpm_multiply(&binder->graph, points[k].rate, shapes[k]));
    }
    return QPM_OK;
}
