#include "problem/stand_in.h"

#include "expression/algebra.h"
#include "formats/generate.h"
#include "mesh/remake.h"

#define MOST_CELLS 2e5

/* The cells of the mesh after one more round of splits, and after all. */
typedef struct {
    double next, last;
} forecast;

/* The mesh has been split `done` times wherever the program asks for that many. */
static forecast count_splits(qpm_program refine, int done, const qpm_stand_in *self)
{
    const qpm_mesh *mesh = self->mesh;
    const int dim = qpm_split_dimension(mesh);
    forecast cells = {0, 0};
    for (qpm_cell_chunk chunk = {0}; qpm_get_cells(mesh, chunk.first + chunk.count, QPM_BATCH, &chunk);) {
        double inputs[3][QPM_BATCH] = {{0}};
        double wanted[QPM_BATCH] = {0};
        for (int i = 0; i < chunk.count; i++)
            for (int k = 0; k < 3; k++) inputs[k][i] = qpm_point_to_file(mesh, chunk.centroid[i]).at[k];
        qpm_run_program(refine, 0, inputs[0], QPM_BATCH, NULL, wanted);
        for (int i = 0; i < chunk.count; i++) {
            const uint8_t splits = self->splits[chunk.first + i] = (uint8_t)qpm_fmin(qpm_fmax(wanted[i] - done, 0), 40);
            cells.next += splits ? 1 << dim : 1;
            cells.last += exp2(dim * splits);
        }
    }
    return cells;
}

/* Refines `base` once more in each round, until that is all that the case asks for, or another would be too much. */
static qpm_status refine_in_part(qpm_case *changed, qpm_expr refine, const qpm_mesh *base, qpm_workers workers,
                                 qpm_stand_in *self, qpm_error *error)
{
    qpm_graph *graph = &changed->graph;
    qpm_program program = {0};
    QPM_TRY(qpm_compile(graph, &refine, 1, NULL, &graph->arena, &program, error));
    for (int done = 0;; done++) {
        /* A cap of a half splits nothing, but still has the mesh made anew, with its groups. */
        changed->refine = qpm_formula(graph, "asked > most ? most : asked", QPM_WORDS("asked", "most"),
                                      (const qpm_expr[]){refine, qpm_number(graph, done + 0.5)});
        qpm_mesh_destroy(self->mesh);
        QPM_TRY(qpm_fit_mesh_to_case(changed, base, workers, &self->mesh, error));

        const int32_t count = self->mesh ? qpm_facts(self->mesh)->cell_count : 0;
        if (self->mesh) self->splits = qpm_mesh_allocate(self->mesh, count, sizeof *self->splits);
        if (!self->mesh || !self->splits) return qpm_out_of_memory(error, "refining the mesh");
        const forecast cells = count_splits(program, done, self);
        if (cells.next <= 2 * MOST_CELLS && cells.last > count) continue;
        self->weight *= cells.last / count;
        return QPM_OK;
    }
}

qpm_status qpm_open_stand_in(qpm_mesh_reader *const *readers, const qpm_case *description, const char *name,
                             qpm_workers workers, qpm_stand_in *out, qpm_error *error)
{
    qpm_coarser_mesh coarser;
    *out = (qpm_stand_in){.weight = 1, .fineness = {1, 1, 1}};
    if (name && qpm_is_generated(name) && qpm_find_coarser_mesh(name, MOST_CELLS, &coarser)) {
        name = coarser.name;
        out->weight = coarser.weight;
        memcpy(out->fineness, coarser.fineness, sizeof out->fineness);
    }
    if (description->refine == QPM_ZERO)
        return qpm_open_case_mesh(readers, description, name, workers, &out->mesh, error);

    qpm_case changed = *description;
    qpm_mesh *base = NULL;
    changed.refine = QPM_ZERO;
    changed.scale = 1;
    QPM_TRY(qpm_open_case_mesh(readers, &changed, name, workers, &base, error));
    changed.scale = description->scale;
    changed.graph = (qpm_graph){0};
    const qpm_status status = qpm_graph_init(&changed.graph, &description->graph)
                                  ? refine_in_part(&changed, description->refine, base, workers, out, error)
                                  : qpm_out_of_memory(error, "refining the mesh");
    qpm_arena_free(&changed.graph.arena);
    qpm_mesh_destroy(base);
    return status;
}
