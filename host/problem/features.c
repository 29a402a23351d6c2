/* Sources and boundary values are taken at the centres of cells and faces, which misses what is narrower than those.
 * Where that happens, means over the cells or faces take the place of the values at their centres. */
#include "expression/algebra.h"
#include "expression/parser.h"
#include "problem/averages.h"
#include "problem/forcing.h"
#include "problem/narrow_terms.h"

/* The cells, or the faces of one condition. */
typedef struct {
    qpm_binder *binder;
    qpm_locations locations;
    qpm_location_table *table;
    int32_t columns; /* that these locations have filled */
    double *means, *centres;
    qpm_place place;
    double sheet_limit; /* of the last means */
    int where;          /* as qpm_forcing.place */
} survey;

static qpm_averaging job_for(const survey *self, const qpm_expr *expr, double time)
{
    return (qpm_averaging){.evaluator = &self->binder->evaluator,
                           .roots = expr,
                           .count = 1,
                           .time = time,
                           .locations = self->locations,
                           .facets = qpm_contents(self->binder->original)->boundary_facet,
                           .means = self->means};
}

static qpm_status compare_with_centres(survey *self, qpm_expr expr, double time)
{
    qpm_binder *binder = self->binder;
    const qpm_averaging job = job_for(self, &expr, time);
    qpm_averaging_report report;
    QPM_TRY(qpm_average(&job, &report, binder->error));
    self->sheet_limit = report.sheet_limit;
    if (report.is_too_thin)
        QPM_TRY(qpm_at_place(qpm_reject_thin_data(&binder->evaluator.host, binder->error), self->place, binder->error));
    return qpm_evaluate(&binder->evaluator, &expr, 1, time, self->locations, (qpm_table){.data = self->centres},
                        binder->error);
}

/* A sine has this much error at six cells to a wave. */
static bool centres_will_do(const survey *self)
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

qpm_status qpm_widen_table(qpm_binder *binder, qpm_location_table *table, int64_t rows)
{
    const qpm_location_table wider = {QPM_NEW(&binder->binding->arena, double, rows *(table->columns + 1)),
                                      table->columns + 1};
    if (!wider.values) return qpm_out_of_memory(binder->error, "averaging the case's data");
    for (int64_t at = 0; at < rows * table->columns; at++) wider.values[at + at / table->columns] = table->values[at];
    qpm_release(&binder->binding->arena, table->values);
    *table = wider;
    return QPM_OK;
}

/* Stores the means in the next column of the table, which the conditions share. */
static qpm_status add_column(survey *self)
{
    qpm_binder *binder = self->binder;
    qpm_location_table *table = self->table;
    const bool at_cells = self->locations.kind == QPM_AT_CELLS;
    const int64_t rows = at_cells ? qpm_facts(binder->mesh)->cell_count : qpm_facts(binder->mesh)->boundary_face_count;
    if (self->columns == QPM_MAX_TABLE_COLUMNS)
        return qpm_refuse_at(binder->error, self->place,
                             "these data have more narrow parts that change on their own than the limit of %d",
                             QPM_MAX_TABLE_COLUMNS);
    if (self->columns == table->columns) QPM_TRY(qpm_widen_table(binder, table, rows));
    for (int64_t i = 0; i < self->locations.count; i++)
        table->values[(at_cells ? i : self->locations.items[i] / 2) * table->columns + self->columns] = self->means[i];
    self->columns++;
    return QPM_OK;
}

/* Replaces the shape with a column, unless the centres will do for it and for each of its narrow terms. */
static qpm_status resolve_at_rest(survey *self, qpm_expr *shape)
{
    qpm_binder *binder = self->binder;
    const qpm_averaging job = job_for(self, shape, 0);
    qpm_narrow_terms narrow;
    QPM_TRY(qpm_find_narrow_terms(&job, &binder->scratch, &narrow, binder->error));
    bool will_do = true;
    for (int k = 0; k < narrow.count && will_do; k++) {
        QPM_TRY(compare_with_centres(self, narrow.terms[k], 0));
        will_do = centres_will_do(self);
    }
    QPM_TRY(compare_with_centres(self, *shape, 0));
    if (will_do && centres_will_do(self)) return QPM_OK;
    *shape = qpm_input(&binder->graph, QPM_INPUT_TABLE + self->columns);
    return add_column(self);
}

enum { LOOKS = 3 };

/* One in each third of the run, at which the feature is on the mesh if it ever is. One that keeps away is looked for
 * after the end, as a program may go on. */
static qpm_status choose_looks(survey *self, qpm_location_tree *tree, qpm_forcing *forcing, double times[LOOKS])
{
    qpm_binder *binder = self->binder;
    QPM_TRY(qpm_plant_tree(tree, &binder->evaluator, forcing->expr, self->locations, true, binder->error));
    const double start = binder->binding->start;
    double length = binder->binding->duration;
    forcing->background = qpm_background_of(tree, start);
    const double later =
        qpm_departure(qpm_bound_branch(tree, 0, (qpm_interval){start, start + 1000 * length}), forcing->background);
    double most = qpm_departure(qpm_bound_branch(tree, 0, (qpm_interval){start, start + length}), forcing->background);
    if (isfinite(later) && most < 1e-30 * later) {
        most = later;
        length *= 1000;
    }
    for (int k = 0; k < LOOKS; k++) {
        const qpm_interval third = {start + length * k / LOOKS, start + length * (k + 1) / LOOKS};
        times[k] = start + length * (0.118 + 0.3719 * k);
        if (isfinite(most) && !qpm_find_presence(tree, forcing->background, 0.7 * most, third, &times[k]))
            (void)qpm_find_presence(tree, forcing->background, 0.01 * most, third, &times[k]);
    }
    return tree->arena.failed ? qpm_out_of_memory(binder->error, "averaging the case's data") : QPM_OK;
}

/* Sets the forcing's sizes, and finds the look at which it holds most. `miss` is the largest error of the centres'
 * total, as a share of what either they or the means hold. */
static qpm_status weigh_feature(survey *self, const double times[LOOKS], qpm_forcing *forcing, double *miss,
                                double *fullest)
{
    double worst = 0;
    double most_at_centres = 0;
    for (int k = 0; k < LOOKS; k++) {
        QPM_TRY(compare_with_centres(self, forcing->expr, times[k]));
        double error = 0;
        double content = 0;
        double at_centres = 0;
        for (int64_t i = 0; i < self->locations.count; i++) {
            const double measure = qpm_location_measure(self->binder->mesh, self->locations, i);
            if (!isfinite(self->means[i] + self->centres[i])) continue;
            error += measure * (self->centres[i] - self->means[i]);
            content += measure * fabs(self->means[i] - forcing->background);
            at_centres += measure * fabs(self->centres[i] - forcing->background);
            forcing->range = qpm_fmax(forcing->range, fabs(self->means[i] - forcing->background));
        }
        worst = qpm_fmax(worst, fabs(error));
        most_at_centres = qpm_fmax(most_at_centres, at_centres);
        if (content > forcing->content) *fullest = times[k];
        forcing->content = qpm_fmax(forcing->content, content);
    }
    *miss = forcing->content > 0 ? worst / qpm_fmax(forcing->content, most_at_centres) : 0;
    return QPM_OK;
}

/* A shape that moves gets a column too, which the solver fills anew for each slice of time; see tracks.c. */
static qpm_status resolve_moving(survey *self, qpm_expr *shape)
{
    qpm_binder *binder = self->binder;
    qpm_binding *binding = binder->binding;
    qpm_graph *graph = &binder->graph;
    if (self->where != QPM_IN_CELLS && !binding->tables.facets)
        binding->tables.facets = qpm_duplicate(&binding->arena, qpm_contents(binder->original)->boundary_facet,
                                               qpm_facts(binder->mesh)->boundary_face_count, sizeof(int32_t));
    if (binding->arena.failed) return qpm_out_of_memory(binder->error, "averaging the case's data");
    qpm_forcing forcing = {.expr = *shape, .place = self->where, .column = self->columns};
    qpm_location_tree tree;
    double times[LOOKS] = {0};
    const qpm_status status = choose_looks(self, &tree, &forcing, times);
    qpm_arena_free(&tree.arena);
    QPM_TRY(status);
    double miss = 0;
    double fullest = 0;
    QPM_TRY(weigh_feature(self, times, &forcing, &miss, &fullest));
    if (miss <= 0.02) return QPM_OK;
    QPM_TRY(compare_with_centres(self, *shape, fullest)); /* the rest of set-up takes its sizes from the column */
    QPM_TRY(add_column(self));
    forcing.sheet_limit = self->sheet_limit;
    binding->needs_face_ids |= self->where != QPM_IN_CELLS;
    /* It must count as varying in time. */
    const qpm_expr always = qpm_apply2(graph, QPM_OP_LESS, qpm_time(graph), qpm_number(graph, HUGE_VAL));
    *shape = qpm_if(graph, always, qpm_input(graph, QPM_INPUT_TABLE + forcing.column), QPM_ZERO);
    return qpm_add_forcing(binder, forcing);
}

/* Leaves `expr` as it is where its values at the centres will do. */
static qpm_status resolve(survey *self, qpm_expr *expr)
{
    qpm_graph *graph = &self->binder->graph;
    if (!qpm_depends(graph, *expr, QPM_ON_SPACE)) return QPM_OK;
    qpm_summand *terms = NULL;
    const int count = qpm_list_summands(graph, *expr, &terms);
    const int32_t columns_before = self->columns;
    for (int k = 0; k < count; k++) {
        qpm_expr *shape = &terms[k].shape;
        if (qpm_is_number(graph, *shape) || qpm_depends(graph, *shape, QPM_ON_STATE)) continue;
        QPM_TRY(qpm_depends(graph, *shape, QPM_ON_TIME) ? resolve_moving(self, shape) : resolve_at_rest(self, shape));
    }
    if (self->columns == columns_before) return QPM_OK;
    *expr = QPM_ZERO;
    for (int k = 0; k < count; k++) { /* a NaN of either part stays where it was */
        const qpm_summand term = terms[k];
        qpm_expr product = qpm_multiply(graph, term.factor, term.shape);
        if (!qpm_depends(graph, term.factor, QPM_ON_STATE)) product = qpm_if(graph, term.factor, product, QPM_ZERO);
        *expr = qpm_add(graph, *expr, qpm_if(graph, term.shape, product, QPM_ZERO));
    }
    return QPM_OK;
}

/* What flows in is what must have the right mean: u |u| for Burgers, and the momentum of a gas. */
static qpm_status resolve_inflow(survey *self, qpm_expr *values)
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
static qpm_status find_backflow_density(survey *self, qpm_expr *values)
{
    enum { DENSITY, PRESSURE = QPM_VECTOR + 3 };
    qpm_binder *binder = self->binder;
    const qpm_expr *initial = binder->description->initial.value;
    qpm_expr ratio = qpm_apply2(&binder->graph, QPM_OP_DIVIDE, initial[DENSITY], initial[PRESSURE]);
    if (!qpm_is_number(&binder->graph, ratio)) {
        int32_t *cells = QPM_NEW(&binder->scratch, int32_t, self->locations.count);
        if (!cells) return qpm_out_of_memory(binder->error, "setting up the case");
        for (int64_t i = 0; i < self->locations.count; i++)
            cells[i] = qpm_face_at(binder->mesh, self->locations.items[i] / 2).cell[0];
        QPM_TRY(qpm_evaluate(&binder->evaluator, &ratio, 1, binder->binding->start,
                             (qpm_locations){QPM_AT_CELLS, self->locations.count, cells},
                             (qpm_table){.data = self->means}, binder->error));
        ratio = qpm_input(&binder->graph, QPM_INPUT_TABLE + self->columns);
        QPM_TRY(add_column(self));
    }
    values[DENSITY] = qpm_multiply(&binder->graph, ratio, values[PRESSURE]);
    return QPM_OK;
}

qpm_status qpm_resolve_features(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const qpm_mesh *mesh = binder->mesh;
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    qpm_binding *binding = binder->binding;
    const int64_t most =
        facts->cell_count > facts->boundary_face_count ? facts->cell_count : facts->boundary_face_count;
    double *memory = QPM_NEW(&binder->scratch, double, 2 * most);
    if (!memory) return qpm_out_of_memory(binder->error, "averaging the case's data");
    survey cells = {binder,        qpm_cell_locations(mesh), &binding->tables.cells, 0, memory,
                    memory + most, .where = QPM_IN_CELLS};
    for (int k = 0; binder->equation->variables[k].primitive; k++) {
        cells.place = description->source.place[k];
        QPM_TRY(resolve(&cells, &binding->source[k]));
    }
    for (int k = 0; k < binding->condition_count; k++) {
        survey faces = {binder,
                        qpm_condition_locations(binder, k),
                        &binding->tables.boundary,
                        0,
                        memory,
                        memory + most,
                        description->conditions[k].place,
                        .where = k};
        if (!description->conditions[k].values.given || !faces.locations.count) continue;
        if (facts->dim > 1) QPM_TRY(resolve_inflow(&faces, binding->boundaries[k].value));
        for (int j = 0; facts->dim > 1 && j < description->tracers; j++)
            QPM_TRY(resolve(&faces, &binding->boundaries[k].coefficient[j]));
        if (binding->boundaries[k].kind == QPM_PRESSURE_OUTLET)
            QPM_TRY(find_backflow_density(&faces, binding->boundaries[k].value));
    }
    qpm_release(&binder->scratch, memory);
    return QPM_OK;
}
