/* A wall's flux enters in the substeps of diffusion. Where a reaction is faster than those, what has entered would be
 * gone before the step ends, however much the cell really holds. So the flux then enters with the reaction, as a source
 * in the cells at the wall. */
#include "expression/algebra.h"
#include "problem/binder.h"

/* A column of the cells' table: the integral of a shape over the condition's faces, per volume. */
static qpm_status spread_over_cells(qpm_binder *binder, int condition, qpm_expr *shape)
{
    const qpm_locations faces = qpm_condition_locations(binder, condition);
    qpm_location_table *table = &binder->binding->tables.cells;
    double *values = QPM_NEW(&binder->scratch, double, faces.count);
    if (!values) return qpm_out_of_memory(binder->error, "setting up the case");
    if (table->columns == QPM_MAX_TABLE_COLUMNS)
        return qpm_refuse_at(binder->error, binder->description->conditions[condition].place,
                             "sources and fluxes have more separate parts than the limit of %d", QPM_MAX_TABLE_COLUMNS);
    QPM_TRY(qpm_evaluate(&binder->evaluator, shape, 1, 0, faces, (qpm_table){.data = values}, binder->error));
    QPM_TRY(qpm_widen_table(binder, table, qpm_facts(binder->mesh)->cell_count));
    for (int64_t i = 0; i < faces.count; i++) {
        const qpm_face face = qpm_face_at(binder->mesh, faces.items[i] / 2);
        table->values[(face.cell[0] + (int64_t)1) * table->columns - 1] +=
            values[i] * qpm_vec3_norm(face.normal) / qpm_volume_at(binder->mesh, face.cell[0]);
    }
    *shape = qpm_input(&binder->graph, QPM_INPUT_TABLE + table->columns - 1);
    return QPM_OK;
}

static bool has_moving_means(const qpm_binding *binding, int condition)
{
    for (int k = 0; k < binding->forcing_count; k++)
        if (binding->forcings[k].place == condition && binding->forcings[k].column >= 0) return true;
    return false;
}

/* With `only_looks`, clears `can` if the flux is no sum of products f(t) g(x). */
static qpm_status add_flux(qpm_binder *binder, int condition, int tracer, bool only_looks, bool *can)
{
    qpm_graph *graph = &binder->graph;
    qpm_expr *source = &binder->binding->source[tracer];
    const qpm_boundary *boundary = &binder->binding->boundaries[condition];
    qpm_summand *terms = NULL;
    const int count =
        boundary->law[tracer] == QPM_FIXED_FLUX ? qpm_list_summands(graph, boundary->value[tracer], &terms) : 0;
    for (int k = 0; k < count; k++) {
        *can =
            *can && !qpm_depends(graph, terms[k].shape, QPM_ON_TIME) && !has_moving_means(binder->binding, condition);
        if (only_looks) continue;
        QPM_TRY(spread_over_cells(binder, condition, &terms[k].shape));
        *source = qpm_add(graph, *source, qpm_multiply(graph, terms[k].factor, terms[k].shape));
    }
    return QPM_OK;
}

qpm_status qpm_feed_reactions(qpm_binder *binder)
{
    qpm_binding *binding = binder->binding;
    for (int k = 0; k < binder->description->tracers; k++) {
        qpm_tracer_facts *own = &binding->tracer[k];
        bool can = own->reaction_rate > 0.05 * own->median_rate;
        for (int pass = 0; pass < 2 && can; pass++)
            for (int condition = 0; condition < binding->condition_count; condition++)
                QPM_TRY(add_flux(binder, condition, k, pass == 0, &can));
        own->reaction_takes_flux = can;
    }
    return QPM_OK;
}
