#include "problem/locations.h"

static void set_inputs(double *inputs, int step, int first, const double *values, int count, double sign)
{
    for (int k = 0; k < count; k++) inputs[(ptrdiff_t)(first + k) * step] = sign * values[k];
}

static void set_row(double *inputs, int step, int first, qpm_location_table table, int64_t row, double sign)
{
    if (table.columns) set_inputs(inputs, step, first, table.values + row * table.columns, table.columns, sign);
}

static void describe_cell(const qpm_evaluator *evaluator, int32_t cell, double *inputs, int step)
{
    const qpm_mesh *mesh = evaluator->mesh;
    set_inputs(inputs, step, QPM_INPUT_X, qpm_point_to_file(mesh, qpm_centroid_at(mesh, cell)).at, 3, 1);
    set_row(inputs, step, QPM_INPUT_ARRAY, evaluator->binding->tables.arrays, cell, 1);
    set_row(inputs, step, QPM_INPUT_TABLE, evaluator->binding->tables.cells, cell, 1);
    if (evaluator->state)
        set_inputs(inputs, step, QPM_INPUT_STATE, evaluator->state + (int64_t)cell * evaluator->fields,
                   evaluator->fields, 1);
}

/* Both cells of a face get the same point and the same data, so that a flow only changes its sign between them. */
void qpm_describe_location(const qpm_evaluator *evaluator, qpm_location_kind kind, int32_t item, double *inputs,
                           int step)
{
    if (kind == QPM_AT_CELLS) {
        describe_cell(evaluator, item, inputs, step);
        return;
    }
    const qpm_mesh *mesh = evaluator->mesh;
    const qpm_binding *binding = evaluator->binding;
    const qpm_face face = qpm_face_at(mesh, item / 2);
    const int which = item % 2;
    const bool is_sealed = kind != QPM_AT_FACES && qpm_is_sealed(mesh, binding, item / 2);
    if (kind == QPM_AT_EDGES) {
        const double *points = qpm_lists(mesh)->cells.points;
        set_inputs(inputs, step, QPM_INPUT_X, points + 3 * (int64_t)face.ends[which], 3, 1);
        set_inputs(inputs, step, QPM_INPUT_SECOND, points + 3 * (int64_t)face.ends[is_sealed ? which : !which], 3, 1);
        return;
    }
    const double sign = is_sealed ? 0 : which ? -1 : 1;
    set_inputs(inputs, step, QPM_INPUT_X, qpm_point_to_file(mesh, face.centre).at, 3, 1);
    set_inputs(inputs, step, QPM_INPUT_SECOND, qpm_vector_to_file(mesh, face.normal).at, 3, sign);
    set_row(inputs, step, QPM_INPUT_TABLE, kind == QPM_AT_FLOWS ? binding->tables.flows : binding->tables.boundary,
            item / 2, sign);
    const qpm_location_table arrays = binding->tables.arrays;
    const int64_t cells[2] = {face.cell[0], face.cell[1]};
    if (cells[1] < 0) set_row(inputs, step, QPM_INPUT_ARRAY, binding->tables.boundary_arrays, item / 2, 1);
    for (int k = 0; k < arrays.columns && cells[1] >= 0; k++)
        inputs[(ptrdiff_t)(QPM_INPUT_ARRAY + k) * step] =
            (arrays.values[cells[0] * arrays.columns + k] + arrays.values[cells[1] * arrays.columns + k]) / 2;
}

qpm_status qpm_evaluate(const qpm_evaluator *evaluator, const qpm_expr *roots, int count, double time,
                        qpm_locations locations, qpm_table table, qpm_error *error)
{
    qpm_arena arena = {0};
    qpm_program program = {0};
    const qpm_status status = qpm_compile(evaluator->graph, roots, count, NULL, &arena, &program, error);
    const int64_t end = status == QPM_OK ? locations.count : 0;
    const qpm_face_lists *lists = locations.kind == QPM_AT_CELLS ? NULL : qpm_lists(evaluator->mesh);
#pragma omp parallel num_threads(qpm_threads_for(evaluator->host.threads, end))
    {
        double inputs[QPM_INPUT_COUNT][QPM_BATCH] = {{0}};
        double outputs[QPM_MAX_COLUMNS][QPM_BATCH];
#pragma omp for schedule(static)
        for (int64_t first = 0; first < end; first += QPM_BATCH) {
            const int lanes = end - first < QPM_BATCH ? (int)(end - first) : QPM_BATCH;
            for (int lane = 0; lists && lane < lanes; lane++)
                __builtin_prefetch(&lists->faces[qpm_location_item(locations, first + lane) / 2]);
            for (int lane = 0; lane < lanes; lane++)
                qpm_describe_location(evaluator, locations.kind, qpm_location_item(locations, first + lane),
                                      inputs[0] + lane, QPM_BATCH);
            evaluator->host.evaluate(program, time, inputs[0], QPM_BATCH, NULL, outputs[0]);
            for (int k = 0; k < count; k++)
                for (int lane = 0; lane < lanes; lane++) qpm_table_set(table, k, first + lane, outputs[k][lane]);
        }
    }
    qpm_arena_free(&arena);
    return status;
}

qpm_status qpm_reject(const qpm_host *host, qpm_error *error)
{
    if (!host->resumes) return QPM_ERR_INPUT;
    if (error) qpm_warn(&host->reporter, "a fresh run of this case would be refused: %s", error->message);
    return QPM_OK;
}
