#include "plan/lattices.h"

/* With fronts, a cell hears of the levels at the corners of its first ring. What those vouch for depends on the shape
 * of the two rings beyond. */
int qpm_depth_needed(const qpm_problem *problem) { return problem->fronts.sharpness == QPM_WITH_FRONTS ? 3 : 1; }

const char *qpm_obstacle_to_lattices(const qpm_problem *problem)
{
    const qpm_binding *binding = problem->binding;
    if (binding->takes_rounds) return "the steady solve";
    if (binding->fractions) return "tracers that are fractions";
    if (binding->has_weight) return "the weight of the gas";
    if (problem->scheme.weights != QPM_WEIGHTS_UNIT) return "the weights of the fit";
    for (int k = 0; k < problem->tracers; k++)
        if (binding->tracer[k].diffusion_rate > 0 && qpm_depends(&problem->graph, binding->tracer[k].diffusion_shape,
                                                                 QPM_ON_SPACE | QPM_ON_ARRAYS | QPM_ON_TABLES))
            return "a diffusivity that varies";
    const qpm_face_lists *mesh = qpm_lists(problem->mesh);
    for (const qpm_root *root = mesh->roots; root != mesh->roots + mesh->root_count; root++)
        if (!root->is_exact && qpm_cells_for_lattice(problem, root, 1) > 0)
            return "coordinates that are too far from 0 for such small cells";
    return NULL;
}

/* A smaller lattice loses more at its seam and in its ragged rows than it gains. The general scheme gains less. */
double qpm_cells_for_lattice(const qpm_problem *problem, const qpm_root *root, double fineness)
{
    enum { FEWEST_CELLS = 512 };
    const double least_share = 0.6;
    const double shortest_row =
        problem->transports ? (root->motif == QPM_TRIANGLES ? 40 : 20) : (root->motif == QPM_CHECKERBOARD ? 128 : 48);
    const double dim = qpm_facts(problem->mesh)->dim;
    if (!problem->takes_steps || !root->deep[0]) return 0;
    const double rows = (root->hi[1] - root->lo[1] + 1.0) * (root->hi[2] - root->lo[2] + 1.0);
    const double row = fineness * root->deep[0] / (rows * qpm_classes_of(root->motif));
    double cells = root->deep[0];
    double deep = root->deep[qpm_depth_needed(problem)];
    if (fineness > 1) { /* the seam keeps its width in cells */
        cells *= pow(fineness, dim);
        deep = cells * pow(1 - (1 - pow(deep / root->deep[0], 1 / dim)) / fineness, dim);
    }
    return deep >= FEWEST_CELLS && deep >= least_share * cells && row >= shortest_row ? deep : 0;
}
