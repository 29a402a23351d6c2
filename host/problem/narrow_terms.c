#include "problem/narrow_terms.h"

#include "expression/interval.h"
#include "problem/bisection.h"

enum { BATCHES = 32, POINTS = BATCHES * QPM_BATCH, FEWEST_HITS = 4, MOST_TERMS = 1024, MOST_OPERATIONS = 100000 };

/* A node's value goes into the formula's; so does that of another that varies; and it is added, or chosen. */
enum { GIVES_VALUE = 1, IS_CROWDED = 2, IS_TERM = 4 };

/* In the mesh file's axes. */
static qpm_box box_around(const qpm_averaging *job)
{
    const qpm_mesh *mesh = job->evaluator->mesh;
    qpm_box box = qpm_empty_box();
    for (int corner = 0; job->locations.kind == QPM_AT_CELLS && corner < 8; corner++) {
        qpm_vec3 x = qpm_facts(mesh)->bounds.lo;
        for (int k = 0; k < qpm_facts(mesh)->dim; k++)
            x.at[k] = corner >> k & 1 ? qpm_facts(mesh)->bounds.hi.at[k] : x.at[k];
        qpm_box_include(&box, qpm_point_to_file(mesh, x), 0);
    }
    for (int64_t i = 0; job->locations.kind != QPM_AT_CELLS && i < job->locations.count; i++) {
        const qpm_box own = qpm_region_box(mesh, qpm_region_of(job, i));
        box = qpm_box_union(box, &own);
    }
    return box;
}

/* Whether nearly all of some scattered points see the same, compared with what the bounds allow. */
static bool is_narrow(const qpm_averaging *job, qpm_program program, qpm_box box)
{
    qpm_interval inputs[3];
    qpm_interval bounds = {0, 0};
    for (int k = 0; k < 3; k++) inputs[k] = (qpm_interval){box.lo.at[k], box.hi.at[k]};
    qpm_bound_program(program, qpm_exactly(job->time), inputs, &bounds);
    double values[POINTS];
    for (int first = 0; first < POINTS; first += QPM_BATCH) {
        double points[3][QPM_BATCH];
        for (int k = 0; k < 3; k++)
            for (int i = 0; i < QPM_BATCH; i++)
                points[k][i] =
                    inputs[k].lo + qpm_width_of(inputs[k]) * qpm_share_from(3 * (uint64_t)(first + i) + (uint64_t)k);
        job->evaluator->host.evaluate(program, job->time, points[0], QPM_BATCH, NULL, values + first);
    }
    const double usual = qpm_fmax(qpm_fmin(values[0], values[1]), qpm_fmin(qpm_fmax(values[0], values[1]), values[2]));
    const double width = qpm_width_of(bounds);
    int hits = 0;
    for (int i = 0; i < POINTS; i++) hits += fabs(values[i] - usual) > (isinf(width) ? 0 : width / 64);
    return width > 0 && hits < FEWEST_HITS;
}

static void mark_operands(const qpm_graph *graph, const qpm_node *node, uint8_t *marks, uint8_t own)
{
    const int operation = node->operation;
    const bool has_rivals = operation == QPM_OP_ADD || operation == QPM_OP_SUBTRACT || operation == QPM_OP_MIN ||
                            operation == QPM_OP_MAX || (operation == QPM_OP_SELECT && node->operand[2] != QPM_ZERO);
    const bool scales = operation == QPM_OP_MULTIPLY || operation == QPM_OP_DIVIDE || operation == QPM_OP_NEGATE ||
                        operation == QPM_OP_SELECT;
    if (!has_rivals && !scales) return;
    int varying = 0;
    for (int k = 0; k < node->operand_count; k++) varying += qpm_depends(graph, node->operand[k], QPM_ON_SPACE);
    const bool is_crowded = varying > 1 || (own & IS_CROWDED);
    const int mark = GIVES_VALUE | (is_crowded ? IS_CROWDED : 0) | (is_crowded && has_rivals ? IS_TERM : 0);
    for (int k = 0; k < node->operand_count; k++) marks[node->operand[k]] |= (uint8_t)mark;
}

static bool reads_only_places(qpm_program program)
{
    for (int32_t k = 0; k < program.length; k++)
        if (program.code[k].operation == QPM_OP_INPUT && program.code[k].column >= QPM_INPUT_SECOND) return false;
    return true;
}

qpm_status qpm_find_narrow_terms(const qpm_averaging *job, qpm_arena *arena, qpm_narrow_terms *narrow, qpm_error *error)
{
    const qpm_graph *graph = job->evaluator->graph;
    uint8_t *marks = QPM_NEW(arena, uint8_t, graph->count);
    *narrow = (qpm_narrow_terms){.terms = QPM_NEW(arena, qpm_expr, MOST_TERMS)};
    if (!marks || !narrow->terms) return qpm_out_of_memory(error, "averaging over cells");
    for (int f = 0; f < job->count; f++) marks[job->roots[f]] = GIVES_VALUE;
    const qpm_box box = box_around(job);
    int64_t operations = 0;
    for (qpm_expr k = graph->count - 1; k > 0 && narrow->count < MOST_TERMS && operations < MOST_OPERATIONS; k--) {
        const qpm_node *node = &graph->nodes[k];
        if (!marks[k] || !node->operand_count || !(node->depends & QPM_ON_SPACE)) continue;
        mark_operands(graph, node, marks, marks[k]);
        if (!(marks[k] & IS_TERM) || node->operation == QPM_OP_ADD || node->operation == QPM_OP_SUBTRACT) continue;
        qpm_program program = {0};
        QPM_TRY(qpm_compile(graph, &k, 1, NULL, arena, &program, error));
        if (reads_only_places(program) && is_narrow(job, program, box)) narrow->terms[narrow->count++] = k;
        operations += program.length + graph->count / 1000;
        qpm_release(arena, program.code);
    }
    return QPM_OK;
}
