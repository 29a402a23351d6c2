/* The Courant number that a case takes. */
#include "problem/cfl.h"

#include "mesh/shape.h"
#include "problem/binder.h"
#include "problem/projection.h"

#define BOX_CFL 0.95

/* Whether the centroid lies about midway between each pair of opposite facets, as it does in a box. */
static bool is_like_a_box(const qpm_mesh *mesh, int32_t cell)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    if (lists->cells.shapes[cell] != (lists->dim == 2 ? QPM_QUADRILATERAL : QPM_HEXAHEDRON)) return false;
    qpm_vec3 middle = {{0}};
    qpm_corner_walk walk = qpm_walk_corners(&lists->cells, cell);
    for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk))
        middle =
            qpm_vec3_axpy(1.0 / (1 << lists->dim), qpm_vec3_load(lists->cells.points + 3 * (int64_t)*node), middle);
    const qpm_vec3 offset = qpm_vec3_sub(qpm_point_to_local(mesh, middle), lists->centroid[cell]);
    double swept = 0;
    for (int32_t s = lists->side_start[cell]; s < lists->side_start[cell + 1]; s++)
        swept += fabs(qpm_vec3_dot(offset, qpm_side_at(lists, s).normal));
    return swept <= 0.1 * lists->volume[cell];
}

static bool has_only_boxes(const qpm_mesh *mesh)
{
    int32_t cell = 0;
    while (cell < qpm_facts(mesh)->cell_count && is_like_a_box(mesh, cell)) cell++;
    return cell == qpm_facts(mesh)->cell_count;
}

/* Both steppers are stable up to a cfl of 1. A scalar keeps its bounds so far only if Hancock's advects it, and a gas
 * needs the margin with Heun's unless only its final state counts. */
static bool takes_long_steps(const qpm_binder *binder)
{
    if (binder->description->is_steady) return binder->equation->is_gas;
    return binder->binding->stepper == QPM_HANCOCK && (binder->equation->is_transport || binder->equation->is_gas);
}

/* Linear data are not clipped while the centre of what stays in a cell lies within the hull of the centroids that give
 * its range. On boxes it always does. On uniform triangles and prisms it does up to a cfl of 0.85 with vertex bounds
 * and 2/3 with range bounds; on tetrahedra up to 0.88 and 1/2. Stretching the cells changes none of these. */
static double second_order_cfl(const qpm_binder *binder)
{
    const qpm_mesh *mesh = binder->mesh;
    if (qpm_facts(mesh)->dim == 1 || binder->description->scheme.method == QPM_METHOD_NONE || has_only_boxes(mesh))
        return BOX_CFL;
    if (binder->binding->fronts.sharpness) return 0.85;
    return memchr(qpm_lists(mesh)->cells.shapes, QPM_TETRAHEDRON, (size_t)qpm_facts(mesh)->cell_count) ? 0.5 : 2.0 / 3;
}

/* Otherwise, a scalar keeps its bounds up to a cfl of 1 / (1 + a), where a face value can lie a times as far
 * above the mean as any lies below it. a is 1 on a box and d on a simplex, and the usual cfl allows 1.2. */
static double default_cfl(const qpm_binder *binder)
{
    const qpm_mesh *mesh = binder->mesh;
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    const qpm_scheme *scheme = &binder->description->scheme;
    if (takes_long_steps(binder)) return binder->equation->is_transport ? second_order_cfl(binder) : 0.9;
    const bool has_proof = scheme->bounds != QPM_BOUNDS_CENTROID && scheme->method != QPM_METHOD_NONE;
    if (binder->equation->is_gas || facts->dim == 1 || (facts->dim == 2 && !has_proof)) return QPM_USUAL_CFL;
    if (has_only_boxes(mesh)) return QPM_USUAL_CFL;
    /* A velocity that varies may outrun the cfl by a tenth before a step is repeated. */
    const bool varies = qpm_depends(&binder->graph, binder->binding->face_flow, QPM_ON_TIME);
    return facts->dim == 3 && !facts->is_layer ? 0.25 : varies ? 0.3 : 1.0 / 3;
}

/* Where a stream runs along one of a simplex's faces, Hancock's stepper amplifies a sawtooth across it, which the
 * bounds only cap at first order. By von Neumann's analysis, that starts near a Courant number of 0.5 + 2.2 a on
 * uniform triangles and 0.44 + 3.5 a on tetrahedra, where a is the least of a cell's flows over its outflow. Boundaries
 * need a margin on the slopes. */
static double cfl_at_limit(const qpm_face_lists *lists, const double *flows, int32_t cell, double fastest)
{
    const int shape = lists->cells.shapes[cell];
    if (shape != QPM_TRIANGLE && shape != QPM_TETRAHEDRON && shape != QPM_PRISM) return HUGE_VAL;
    double least = HUGE_VAL;
    double out = 0;
    for (int32_t s = lists->side_start[cell]; s < lists->side_start[cell + 1]; s++) {
        least = qpm_fmin(fabs(flows[lists->sides[s] / 2]), least);
        out += fabs(flows[lists->sides[s] / 2]) / 2;
    }
    const double limit = shape == QPM_TETRAHEDRON ? 0.44 + 2.5 * least / out : 0.5 + 1.4 * least / out;
    return out > 0 ? limit * fastest * lists->volume[cell] / out : HUGE_VAL;
}

/* The sawtooth needs long rows of such cells, so a tenth of all may pass their limit. */
double qpm_stable_cfl(const qpm_mesh *mesh, const double *flows, const qpm_comm *comm, double most)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    enum { BINS = 100 };
    double fastest = qpm_imbalance_of(mesh, flows).courant_rate;
    double counts[BINS] = {0}; /* of the cells, by the cfl at which each reaches its limit */
    qpm_comm_max(comm, &fastest, 1);
    for (int32_t c = 0; c < lists->owned_count; c++) {
        const double cfl = cfl_at_limit(lists, flows, c, fastest) + 1e-6;
        if (cfl < 1) counts[(int)(cfl * BINS)]++;
    }
    qpm_comm_sum(comm, counts, BINS);
    double left = 0.1 * (double)qpm_facts(mesh)->whole_cell_count;
    int bin = 0;
    while (bin < BINS && (left -= counts[bin]) >= 0) bin++;
    return qpm_fmin((double)bin / BINS, most);
}

static qpm_status heed_flows(qpm_binder *binder)
{
    qpm_binding *binding = binder->binding;
    double times[QPM_MOST_LOOKS];
    const int looks = qpm_times_to_look(binder, binding->face_flow, times);
    double *flows = QPM_NEW(&binder->scratch, double, qpm_facts(binder->mesh)->face_count);
    if (!flows) return qpm_out_of_memory(binder->error, "choosing the time step");
    binding->most_cfl = binding->cfl;
    for (int k = 0; k < looks && k < 3; k++) {
        QPM_TRY(qpm_evaluate_flows(binder, binding->face_flow, binding->flow_time_count ? 0 : times[k], flows));
        binding->cfl = qpm_stable_cfl(binder->mesh, flows, NULL, binding->cfl);
    }
    qpm_release(&binder->scratch, flows);
    return QPM_OK;
}

/* A gas has no bounds to keep, and its steps are repaired where a strong wave needs it. */
qpm_status qpm_choose_cfl(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    qpm_binding *binding = binder->binding;
    binding->safe_cfl = takes_long_steps(binder) || binder->equation->is_gas ? 1 : 0.5;
    const bool is_given = description->cfl_given && description->dt == 0;
    if (is_given && description->cfl <= binding->safe_cfl) {
        binding->cfl = description->cfl;
        return QPM_OK;
    }
    binding->cfl = default_cfl(binder);
    if (is_given)
        qpm_report(binder->reporter, QPM_NOTICE, "cfl = %g is above the safe value of %g, so the run takes %.3g",
                   description->cfl, binding->safe_cfl, binding->cfl);
    const bool follows_flows = binder->equation->is_transport && takes_long_steps(binder) && binding->cfl < BOX_CFL;
    return follows_flows ? heed_flows(binder) : QPM_OK;
}
