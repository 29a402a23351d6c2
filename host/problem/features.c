/* Sources and boundary values are taken at the centres of cells and faces, which misses what is narrower than those.
 * Where that happens, means over the cells or faces take the place of the values at their centres. */
#include "expression/algebra.h"
#include "expression/parser.h"
#include "mesh/locate.h"
#include "problem/averages.h"
#include "problem/binder.h"

/* The cells, or the faces of one condition. */
typedef struct {
    qpm_binder *binder;
    qpm_locations locations;
    qpm_location_table *table;
    int32_t columns; /* that these locations have filled */
    double *means, *centres;
    qpm_place place;
} measure_boundary;

static qpm_status compare_with_centres(measure_boundary *self, qpm_expr expr, double time)
{
    qpm_binder *binder = self->binder;
    const qpm_averaging job = {.evaluator = &binder->evaluator,
                               .roots = &expr,
                               .count = 1,
                               .time = time,
                               .locations = self->locations,
                               .facets = binder->original->boundary_facet,
                               .means = self->means};
    qpm_averaging_report report;
    QPM_TRY(qpm_average(&job, &report, binder->error));
    if (report.is_uncertain && time == 0)
        qpm_warn_of_thin_data(binder->reporter, self->locations.kind == QPM_AT_CELLS ? "[source]" : "a boundary value");
    return qpm_evaluate(&binder->evaluator, &expr, 1, time, self->locations, (qpm_table){.data = self->centres},
                        binder->error);
}

/* A sine has this much error at six cells to a wave. */
static bool centres_will_do(const measure_boundary *self)
{
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    double error = 0;
    for (int64_t i = 0; i < self->locations.count; i++) {
        if (!isfinite(self->means[i])) return true;
        least = qpm_fmin(least, self->means[i]);
        most = qpm_fmax(most, self->means[i]);
        error = qpm_fmax(fabs(self->means[i] - self->centres[i]), error);
    }
    return error <= 0.02 * (most - least) + 1e-9 * fabs(most);
}

/* Stores the means in the next column of the table, which the conditions share. */
static qpm_status add_column(measure_boundary *self)
{
    qpm_binder *binder = self->binder;
    qpm_location_table *table = self->table;
    const bool at_cells = self->locations.kind == QPM_AT_CELLS;
    const int64_t rows = at_cells ? binder->mesh->cell_count : binder->mesh->boundary_face_count;
    if (self->columns == QPM_MAX_TABLE_COLUMNS)
        return qpm_refuse_at(binder->error, self->place,
                             "these data have more narrow parts that change on their own than the limit of %d",
                             QPM_MAX_TABLE_COLUMNS);
    if (self->columns == table->columns) {
        const qpm_location_table wider = {QPM_NEW(&binder->binding->arena, double, rows *(table->columns + 1)),
                                          table->columns + 1};
        if (!wider.values) return qpm_out_of_memory(binder->error, "averaging the case's data");
        for (int64_t at = 0; at < rows * table->columns; at++)
            wider.values[at + at / table->columns] = table->values[at];
        qpm_release(&binder->binding->arena, table->values);
        *table = wider;
    }
    for (int64_t i = 0; i < self->locations.count; i++)
        table->values[(at_cells ? i : self->locations.items[i] / 2) * table->columns + self->columns] = self->means[i];
    self->columns++;
    return QPM_OK;
}

/* What moves has no mean that could be stored, so all that can be done is to tell. */
static qpm_status check_moving_part(measure_boundary *self, qpm_expr expr)
{
    qpm_binder *binder = self->binder;
    if (expr == QPM_ZERO || qpm_depends(&binder->graph, expr, QPM_ON_STATE)) return QPM_OK;
    for (int look = 0; look < 3; look++) {
        const double time = binder->description->end * (0.118 + 0.382 * look);
        QPM_TRY(compare_with_centres(self, expr, time));
        double error = 0;
        double size = 0;
        for (int64_t i = 0; i < self->locations.count; i++) {
            const double measure = qpm_location_measure(binder->mesh, self->locations, i);
            error += measure * (self->centres[i] - self->means[i]);
            size += measure * fabs(self->means[i]);
        }
        if (!(fabs(error) > 0.1 * size)) continue;
        qpm_warn(binder->reporter,
                 "%s:%d: these data move, and are too narrow for the mesh: at t = %.3g their total is off by %.2g %%. "
                 "Spread them over a few cells, or give [mesh] a finer source",
                 self->place.origin, self->place.line, time, 100 * fabs(error) / size);
        break;
    }
    return QPM_OK;
}

/* Leaves `expr` as it is where its values at the centres will do. */
static qpm_status resolve(measure_boundary *self, qpm_expr *expr)
{
    qpm_graph *graph = &self->binder->graph;
    if (!qpm_depends(graph, *expr, QPM_ON_SPACE)) return QPM_OK;
    qpm_terms terms = qpm_separate(graph, *expr);
    const int32_t columns_before = self->columns;
    for (int k = 0; k < terms.count; k++) {
        if (qpm_is_number(graph, terms.shape[k])) continue;
        QPM_TRY(compare_with_centres(self, terms.shape[k], 0));
        if (centres_will_do(self)) continue;
        terms.shape[k] = qpm_input(graph, QPM_INPUT_TABLE + self->columns);
        QPM_TRY(add_column(self));
    }
    if (self->columns > columns_before) *expr = terms.rest;
    for (int k = 0; k < terms.count && self->columns > columns_before; k++) /* a factor's NaN stays where it was */
        *expr = qpm_add(graph, *expr,
                        qpm_if(graph, terms.shape[k], qpm_multiply(graph, terms.factor[k], terms.shape[k]), QPM_ZERO));
    return check_moving_part(self, terms.rest);
}

/* What flows in is what must have the right mean: u |u| for Burgers, and the momentum of a gas. */
static qpm_status resolve_inflow(measure_boundary *self, qpm_expr *values)
{
    qpm_graph *graph = &self->binder->graph;
    const qpm_equation_table *equation = self->binder->equation;
    const qpm_expr density = values[0];
    for (int k = 0; equation->variables[k].primitive; k++) {
        const bool is_squared = equation->velocity[0] && equation->degree == 2;
        const qpm_expr weight = equation->variables[k].axis ? density
                                : is_squared                ? qpm_apply(graph, QPM_OP_ABS, &values[k])
                                                            : qpm_number(graph, 1);
        const qpm_expr given = qpm_multiply(graph, weight, values[k]);
        qpm_expr mean = given;
        QPM_TRY(resolve(self, &mean));
        if (mean == given) continue;
        const char *formula = equation->variables[k].axis ? "mean/density"
                              : is_squared                ? "sign(mean)*sqrt(abs(mean))"
                                                          : "mean";
        values[k] = qpm_formula(graph, formula, QPM_WORDS("mean", "density"), (const qpm_expr[]){mean, values[0]});
    }
    return QPM_OK;
}

/* Gas that flows back in through a pressure outlet has the temperature with which the cell within starts. */
static qpm_status find_backflow_density(measure_boundary *self, qpm_expr *values)
{
    enum { DENSITY, PRESSURE = QPM_VECTOR + 3 };
    qpm_binder *binder = self->binder;
    const qpm_expr *initial = binder->description->initial.value;
    qpm_expr ratio = qpm_apply2(&binder->graph, QPM_OP_DIVIDE, initial[DENSITY], initial[PRESSURE]);
    if (!qpm_is_number(&binder->graph, ratio)) {
        int32_t *cells = QPM_NEW(&binder->scratch, int32_t, self->locations.count);
        if (!cells) return qpm_out_of_memory(binder->error, "setting up the case");
        for (int64_t i = 0; i < self->locations.count; i++)
            cells[i] = binder->mesh->faces[self->locations.items[i] / 2].cell[0];
        QPM_TRY(qpm_evaluate(&binder->evaluator, &ratio, 1, 0,
                             (qpm_locations){QPM_AT_CELLS, self->locations.count, cells},
                             (qpm_table){.data = self->means}, binder->error));
        ratio = qpm_input(&binder->graph, QPM_INPUT_TABLE + self->columns);
        QPM_TRY(add_column(self));
    }
    values[DENSITY] = qpm_multiply(&binder->graph, ratio, values[PRESSURE]);
    return QPM_OK;
}

/* The cells that hold the point share it evenly, which keeps the symmetry of one on a face or a corner. */
static qpm_status place_point(qpm_binder *binder, const qpm_nearby_cells *nearby, int number)
{
    const qpm_point_source *point = &binder->description->points[number];
    const qpm_mesh *mesh = binder->mesh;
    qpm_binding *binding = binder->binding;
    qpm_graph *graph = &binder->graph;
    const bool generous = qpm_locate_point(nearby, number, false, 0) < 0;
    const int32_t first = binding->deposit_count;
    double volume = 0;
    qpm_expr within = QPM_ZERO;
    for (int32_t c = qpm_locate_point(nearby, number, generous, 0); c >= 0;
         c = qpm_locate_point(nearby, number, generous, c + 1)) {
        if (!QPM_RESERVE(&binding->arena, binding->deposits, binding->deposit_count + 1))
            return qpm_out_of_memory(binder->error, "placing a point");
        binding->deposits[binding->deposit_count++] = (qpm_deposit){c, point->variable, 0};
        volume += mesh->volume[c];
        within = qpm_add(graph, within,
                         qpm_apply2(graph, QPM_OP_EQUAL, qpm_input(graph, QPM_INPUT_CELL), qpm_number(graph, c)));
    }
    if (volume == 0)
        return qpm_refuse_at(binder->error, point->location.place, "the point %s is outside the mesh",
                             qpm_label_point(mesh, nearby->points[number]).text);
    const int axis = binder->equation->variables[point->variable].axis;
    for (int k = mesh->dim; k < 3 && axis; k++)
        if (fabs(mesh->axes[k].at[axis - 1]) > 1e-5)
            return qpm_refuse_at(binder->error, point->location.place, "%s points out of the mesh's line or plane",
                                 binder->equation->variables[point->variable].conserved);
    for (int32_t k = first; k < binding->deposit_count; k++) binding->deposits[k].density = point->amount / volume;
    qpm_expr *source = &binding->source[point->variable];
    *source = qpm_add(graph, *source,
                      qpm_multiply(graph, point->rate, qpm_multiply(graph, within, qpm_number(graph, 1 / volume))));
    return QPM_OK;
}

static qpm_status place_points(qpm_binder *binder)
{
    const qpm_point_source *points = binder->description->points;
    const int count = binder->description->point_count;
    qpm_vec3 *places = QPM_NEW(&binder->scratch, qpm_vec3, count);
    for (int k = 0; places && k < count; k++)
        places[k] = qpm_complete_point(binder->mesh, points[k].location.at, points[k].location.given);
    qpm_nearby_cells nearby;
    if (!places || !qpm_find_nearby_cells(binder->mesh, places, count, &binder->scratch, &nearby))
        return qpm_out_of_memory(binder->error, "placing a point");
    for (int k = 0; k < count; k++) QPM_TRY(place_point(binder, &nearby, k));
    return QPM_OK;
}

qpm_status qpm_resolve_features(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const qpm_mesh *mesh = binder->mesh;
    qpm_binding *binding = binder->binding;
    const int64_t most = mesh->cell_count > mesh->boundary_face_count ? mesh->cell_count : mesh->boundary_face_count;
    double *memory = QPM_NEW(&binder->scratch, double, 2 * most);
    if (!memory) return qpm_out_of_memory(binder->error, "averaging the case's data");
    measure_boundary cells = {binder, qpm_cell_locations(mesh), &binding->cell_table, 0, memory, memory + most, {0}};
    for (int k = 0; binder->equation->variables[k].primitive; k++) {
        cells.place = description->source.place[k];
        QPM_TRY(resolve(&cells, &binding->source[k]));
    }
    for (int k = 0; k < binding->condition_count; k++) {
        measure_boundary faces = {
            binder,        qpm_condition_locations(binder, k), &binding->boundary_table, 0, memory,
            memory + most, description->conditions[k].place};
        if (!description->conditions[k].values.given || !faces.locations.count) continue;
        if (mesh->dim > 1) QPM_TRY(resolve_inflow(&faces, binding->boundaries[k].value));
        if (binding->boundaries[k].kind == QPM_PRESSURE_OUTLET)
            QPM_TRY(find_backflow_density(&faces, binding->boundaries[k].value));
    }
    qpm_release(&binder->scratch, memory);
    return place_points(binder);
}
