#include "problem/location_tree.h"

#include "problem/averages.h"
#include "problem/bisection.h"

#include <stdlib.h>

static bool add_branch(qpm_location_tree *tree, int32_t first)
{
    const int64_t count = tree->branch_count + 1;
    if (!QPM_RESERVE(&tree->arena, tree->branches, count) ||
        !QPM_RESERVE(&tree->arena, tree->hulls, count * tree->input_count + 1))
        return false;
    for (int k = 0; k < tree->input_count; k++)
        tree->hulls[(count - 1) * tree->input_count + k] = (qpm_interval){HUGE_VAL, -HUGE_VAL};
    tree->branches[tree->branch_count++] = (qpm_branch){.first = first, .centres = qpm_empty_box()};
    return true;
}

static void describe(const qpm_location_tree *tree, int32_t location, double *inputs, int step)
{
    qpm_describe_location(tree->job.evaluator, tree->job.locations.kind, tree->items[location], inputs, step);
}

static void include(qpm_location_tree *tree, int32_t branch, int32_t location, const double *inputs)
{
    const qpm_mesh *mesh = tree->job.evaluator->mesh;
    const qpm_vec3 centre = qpm_vec3_load(inputs);
    const qpm_box box =
        tree->has_extents ? qpm_region_box(mesh, qpm_region_of(&tree->job, location)) : (qpm_box){centre, centre};
    qpm_branch *own = &tree->branches[branch];
    own->count++;
    own->measure += qpm_location_measure(mesh, tree->job.locations, location);
    qpm_box_include(&own->centres, centre, 0);
    qpm_interval *hull = tree->hulls + (int64_t)branch * tree->input_count;
    for (int k = 0; k < tree->input_count; k++) {
        const int input = tree->inputs[k];
        hull[k] = qpm_hull(hull[k],
                           input < 3 ? (qpm_interval){box.lo.at[input], box.hi.at[input]} : qpm_exactly(inputs[input]));
    }
}

qpm_status qpm_plant_tree(qpm_location_tree *tree, const qpm_evaluator *evaluator, qpm_expr expr,
                          qpm_locations locations, bool has_extents, qpm_error *error)
{
    *tree = (qpm_location_tree){.expr = expr, .has_extents = has_extents};
    QPM_TRY(qpm_compile(evaluator->graph, &expr, 1, NULL, &tree->arena, &tree->program, error));
    bool is_read[QPM_INPUT_STATE] = {false};
    for (const qpm_instruction *step = tree->program.code; step < tree->program.code + tree->program.length; step++)
        if (step->operation == QPM_OP_INPUT) is_read[step->column] = true;
    for (int k = 0; k < QPM_INPUT_STATE; k++)
        if (is_read[k]) tree->inputs[tree->input_count++] = k;
    tree->items = QPM_NEW(&tree->arena, int32_t, locations.count);
    if (!tree->items || !add_branch(tree, 0)) return qpm_out_of_memory(error, "following the case's data in time");
    tree->job = (qpm_averaging){.evaluator = evaluator,
                                .roots = &tree->expr,
                                .count = 1,
                                .locations = {locations.kind, locations.count, tree->items},
                                .facets = evaluator->binding->tables.facets};
    double inputs[QPM_INPUT_COUNT] = {0};
    for (int32_t i = 0; i < locations.count; i++) {
        tree->items[i] = qpm_location_item(locations, i);
        describe(tree, i, inputs, 1);
        include(tree, 0, i, inputs);
    }
    return QPM_OK;
}

int32_t qpm_split_branch(qpm_location_tree *tree, int32_t branch)
{
    const qpm_branch whole = tree->branches[branch];
    const int32_t child = tree->branch_count;
    if (whole.child || whole.count < 2 || tree->arena.failed) return whole.child;
    for (int k = 0; k < 2; k++)
        if (!add_branch(tree, whole.first)) return 0;
    const qpm_vec3 size = qpm_vec3_sub(whole.centres.hi, whole.centres.lo);
    int axis = 0;
    for (int k = 1; k < 3; k++) axis = size.at[k] > size.at[axis] ? k : axis;
    const double middle = whole.centres.lo.at[axis] + size.at[axis] / 2;
    const bool coincide = !(middle > whole.centres.lo.at[axis]);
    double inputs[QPM_INPUT_COUNT] = {0};
    for (int32_t i = whole.first; i < whole.first + whole.count; i++) {
        describe(tree, i, inputs, 1);
        const bool is_upper = coincide ? (i - whole.first) % 2 : inputs[axis] >= middle;
        include(tree, child + is_upper, i, inputs);
        if (is_upper) continue;
        int32_t *boundary = &tree->items[tree->branches[child + 1].first++];
        const int32_t item = tree->items[i];
        tree->items[i] = *boundary;
        *boundary = item;
    }
    return tree->branches[branch].child = child;
}

qpm_interval qpm_bound_branch(const qpm_location_tree *tree, int32_t branch, qpm_interval time)
{
    qpm_interval inputs[QPM_INPUT_STATE];
    qpm_interval bounds = {0, 0};
    for (int k = 0; k < tree->input_count; k++)
        inputs[tree->inputs[k]] = tree->hulls[(int64_t)branch * tree->input_count + k];
    if (tree->branches[branch].count) qpm_bound_program(tree->program, time, inputs, &bounds);
    return bounds;
}

int qpm_sample_branch(const qpm_location_tree *tree, int32_t branch, const double *times, int time_count,
                      double (*values)[QPM_BATCH])
{
    const qpm_branch *own = &tree->branches[branch];
    const int count = own->count < QPM_BATCH ? own->count : QPM_BATCH;
    double inputs[QPM_INPUT_COUNT][QPM_BATCH];
    for (int k = 0; k < tree->input_count; k++) memset(inputs[tree->inputs[k]], 0, sizeof inputs[0]);
    for (int i = 0; i < count; i++) {
        const double place = (i + qpm_share_from((uint64_t)i)) * own->count / count;
        describe(tree, own->first + (int32_t)place, inputs[0] + i, QPM_BATCH);
    }
    for (int k = 0; k < time_count; k++)
        tree->job.evaluator->host.evaluate(tree->program, times[k], inputs[0], QPM_BATCH, NULL, values[k]);
    for (int k = 0; k < time_count; k++) /* what is not finite will stop the run when its time comes */
        for (int i = 0; i < count; i++) values[k][i] = isfinite(values[k][i]) ? values[k][i] : 0;
    return count;
}

double qpm_background_of(const qpm_location_tree *tree, double time)
{
    double values[1][QPM_BATCH] = {{0}};
    const int count = qpm_sample_branch(tree, 0, &time, 1, values);
    qsort(values[0], (size_t)count, sizeof(double), qpm_compare_doubles);
    return values[0][count / 2];
}
