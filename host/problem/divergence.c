/* A velocity that is a formula has flows that balance only as well as its faces' midpoints stand for the faces. This
 * tells that error from true compression, and lessens it. */
#include "expression/algebra.h"
#include "mesh/shape.h"
#include "problem/binder.h"
#include "problem/projection.h"
#include "problem/quadrature.h"

/* By its derivatives, which know nothing of jumps and poles. The slack is for constants that were typed to five digits.
 */
static qpm_status diverges_smoothly(qpm_binder *binder, double time, bool *diverges)
{
    const qpm_mesh *mesh = binder->mesh;
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    qpm_graph *graph = &binder->graph;
    qpm_expr sums[2] = {QPM_ZERO, QPM_ZERO}; /* of the rates of strain along the axes, and of their magnitudes */
    for (int axis = 0; axis < facts->dim; axis++) {
        const qpm_expr component = qpm_component_along(graph, facts->axes[axis].at, binder->description->velocity);
        qpm_expr gradient[3];
        for (int k = 0; k < 3; k++) gradient[k] = qpm_derivative(graph, component, QPM_INPUT_X + k);
        const qpm_expr strain = qpm_component_along(graph, facts->axes[axis].at, gradient);
        sums[0] = qpm_add(graph, sums[0], strain);
        sums[1] = qpm_add(graph, sums[1], qpm_apply(graph, QPM_OP_ABS, &strain));
    }
    const int64_t cells = facts->cell_count;
    double *values = QPM_NEW(&binder->scratch, double, 2 * cells);
    if (!values) return qpm_out_of_memory(binder->error, "checking the velocity");
    QPM_TRY(qpm_evaluate(&binder->evaluator, sums, 2, time, qpm_cell_locations(mesh),
                         (qpm_table){.data = values, .step = cells}, binder->error));
    double largest = 0;
    for (int64_t c = 0; c < cells; c++)
        if (isfinite(values[cells + c])) largest = qpm_fmax(values[cells + c], largest);
    for (int64_t c = 0; c < cells; c++) *diverges |= fabs(values[c]) > 1e-4 * values[cells + c] + 1e-9 * largest;
    qpm_release(&binder->scratch, values);
    return QPM_OK;
}

typedef struct {
    const qpm_binder *binder;
    qpm_program velocity;
    qpm_rule rule;
    double time;
    double swell; /* of the cell, about its centroid */
    double flow;
} surface_integral;

/* Adds the flow out of a cone from a cell's centroid, through its base. That leaves out corner 2 in 2D, and 0 in 3D. */
static void add_base(void *context, const qpm_simplex *cone)
{
    surface_integral *self = context;
    const bool is_flat = cone->dim == 2;
    const qpm_vec3 apex = cone->corner[is_flat ? 2 : 0];
    qpm_vec3 base[3];
    for (int k = 0; k < 3; k++)
        base[k] =
            qpm_vec3_axpy(self->swell, qpm_vec3_sub(cone->corner[k + !is_flat], apex), cone->corner[k + !is_flat]);
    const qpm_vec3 edges[2] = {qpm_vec3_sub(base[1], base[0]),
                               is_flat ? qpm_facts(self->binder->mesh)->axes[2] : qpm_vec3_sub(base[2], base[0])};
    qpm_vec3 normal = qpm_vec3_scale(is_flat ? 1 : 0.5, qpm_vec3_cross(edges[0], edges[1]));
    /* A facet's corners go round its outward normal, and the base has them in the order a, centre, b. */
    if (!is_flat) normal = qpm_vec3_scale(-1, normal);
    for (int first = 0; first < self->rule.count; first += QPM_BATCH) {
        double x[3][QPM_BATCH];
        double v[3][QPM_BATCH];
        const int count = self->rule.count - first < QPM_BATCH ? self->rule.count - first : QPM_BATCH;
        const qpm_rule_point *points = self->rule.points + first;
        for (int i = 0; i < QPM_BATCH; i++)
            for (int k = 0; k < 3; k++)
                x[k][i] =
                    base[0].at[k] + points[i % count].at[0] * edges[0].at[k] + points[i % count].at[1] * edges[1].at[k];
        self->binder->evaluator.host.evaluate(self->velocity, self->time, x[0], QPM_BATCH, NULL, v[0]);
        for (int i = 0; i < count; i++)
            self->flow += points[i].weight * qpm_vec3_dot(normal, (qpm_vec3){{v[0][i], v[1][i], v[2][i]}});
    }
}

static double outflow_of_swollen(surface_integral *integral, int32_t cell, double swell)
{
    integral->swell = swell;
    integral->flow = 0;
    qpm_cut_region(integral->binder->mesh, (qpm_region){cell, -1}, QPM_CUT_AT_EDGES, add_base, integral);
    return integral->flow;
}

/* A well, or a jump in the normal speed, leaves a cell's net flow as it is under a much finer rule. It would be in one
 * of the cells that balance worst. */
static qpm_status has_wells(qpm_binder *binder, double time, const double *flows, bool *has_any)
{
    enum { SUSPECTS = 16 };
    const qpm_mesh *mesh = binder->mesh;
    double nets[SUSPECTS] = {0}; /* the largest of the cells whose numbers leave each remainder */
    int32_t suspects[SUSPECTS] = {0};
    for (int32_t c = 0; c < qpm_facts(mesh)->cell_count; c++) {
        double gross = 0;
        const double net = fabs(qpm_net_outflow(mesh, flows, c, &gross));
        if (net > nets[c % SUSPECTS]) suspects[c % SUSPECTS] = c;
        nets[c % SUSPECTS] = qpm_fmax(net, nets[c % SUSPECTS]);
    }
    const int dim = qpm_facts(mesh)->dim;
    surface_integral integral = {binder, {0}, qpm_make_rule(&binder->scratch, dim - 1, dim == 2 ? 256 : 16, false),
                                 time,   0,   0};
    if (!integral.rule.points) return qpm_out_of_memory(binder->error, "checking the velocity");
    QPM_TRY(qpm_compile(&binder->graph, binder->description->velocity, 3, NULL, &binder->scratch, &integral.velocity,
                        binder->error));
    double coarse = 0;
    double fine = 0;
    for (int k = 0; k < SUSPECTS; k++) {
        if (nets[k] == 0) continue;
        /* A swollen cell also holds a jump that lies on its faces. The formula may have no value beyond the mesh. */
        double flow = outflow_of_swollen(&integral, suspects[k], 1e-3);
        if (!isfinite(flow)) flow = outflow_of_swollen(&integral, suspects[k], 0);
        coarse = qpm_fmax(nets[k], coarse);
        fine = qpm_fmax(fabs(flow), fine);
    }
    *has_any = !(fine < 0.2 * coarse);
    return QPM_OK;
}

qpm_status qpm_find_compression(qpm_binder *binder, double time, const double *flows, bool *compresses)
{
    *compresses = qpm_facts(binder->mesh)->dim == 1;
    if (!*compresses) QPM_TRY(diverges_smoothly(binder, time, compresses));
    return *compresses ? QPM_OK : has_wells(binder, time, flows, compresses);
}

/* ---- Gauss's rule of three points along each direction of a face ---- */

/* In 3D, a face's row of the table of flows is 1, which tells its two sides apart, and each point's offset and weight.
 */
enum { PER_POINT = 4, MOST_POINTS = 9 };
static const double nodes[3] = {0.1127016653792583, 0.5, 0.8872983346207417};
static const double weights[3] = {5.0 / 18, 8.0 / 18, 5.0 / 18};

static void store_point(const qpm_mesh *mesh, int32_t face, qpm_vec3 at, double weight, double *entry)
{
    const qpm_vec3 offset = qpm_vec3_sub(at, qpm_point_to_file(mesh, qpm_lists(mesh)->faces[face].centre));
    memcpy(entry, offset.at, sizeof offset.at);
    entry[3] = weight;
}

/* On the bilinear patch of four corners, of which a triangle repeats one. */
static void place_on_patch(const qpm_mesh *mesh, int32_t face, const qpm_vec3 corner[4], double *entries)
{
    const qpm_vec3 normal = qpm_vector_to_file(mesh, qpm_lists(mesh)->faces[face].normal);
    double sum = 0;
    for (ptrdiff_t k = 0; k < MOST_POINTS; k++) {
        const double a = nodes[k % 3];
        const double b = nodes[k / 3];
        const qpm_vec3 sides[2] = {qpm_vec3_sub(corner[1], corner[0]), qpm_vec3_sub(corner[2], corner[3])};
        const qpm_vec3 start = qpm_vec3_axpy(a, sides[0], corner[0]);
        const qpm_vec3 across = qpm_vec3_sub(qpm_vec3_axpy(a, sides[1], corner[3]), start);
        const qpm_vec3 tangent = qpm_vec3_axpy(b, sides[1], qpm_vec3_scale(1 - b, sides[0]));
        const double weight =
            weights[k % 3] * weights[k / 3] * fabs(qpm_vec3_dot(normal, qpm_vec3_cross(tangent, across)));
        store_point(mesh, face, qpm_vec3_axpy(b, across, start), weight, entries + k * PER_POINT);
        sum += weight;
    }
    for (ptrdiff_t k = 0; k < MOST_POINTS; k++) entries[k * PER_POINT + 3] /= sum;
}

/* The faces that are whole triangles or quadrilaterals of the cell. */
static void place_on_facets(const qpm_mesh *mesh, int32_t cell, qpm_location_table table)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    qpm_facet_walk walk;
    for (qpm_walk_facets(&lists->cells, cell, NULL, &walk); qpm_next_facet(&walk);) {
        if (walk.count > 4) continue;
        qpm_vec3 corner[4];
        qpm_vec3 middle = {{0}};
        for (int k = 0; k < 4; k++) {
            corner[k] = qpm_vec3_load(lists->cells.points + 3 * (int64_t)walk.corners[k % walk.count]);
            if (k < walk.count) middle = qpm_vec3_axpy(1.0 / walk.count, corner[k], middle);
        }
        const qpm_vec3 normal =
            qpm_vec3_scale(0.5, qpm_vec3_cross(qpm_vec3_sub(corner[2], corner[0]), qpm_vec3_sub(corner[3], corner[1])));
        for (int32_t s = lists->side_start[cell]; s < lists->side_start[cell + 1]; s++) {
            const qpm_side side = qpm_side_at(lists, s);
            const double area = qpm_vec3_norm(normal);
            const qpm_vec3 centre = qpm_point_to_file(mesh, lists->faces[side.face].centre);
            if (qpm_vec3_distance(qpm_vector_to_file(mesh, side.normal), normal) < 1e-4 * area &&
                qpm_vec3_distance(centre, middle) < 0.25 * sqrt(area))
                place_on_patch(mesh, side.face, corner, table.values + (int64_t)side.face * table.columns + 1);
        }
    }
}

static void place_points(const qpm_mesh *mesh, qpm_location_table table)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    for (int32_t f = 0; f < lists->face_count; f++) {
        double *row = table.values + (int64_t)f * table.columns;
        row[0] = row[PER_POINT] = 1; /* the midpoint rule, for a face that gets no other */
    }
    for (int32_t c = 0; c < lists->cell_count; c++) place_on_facets(mesh, c, table);
}

/* An edge is its normal, turned in the mesh's plane. The outer points are summed first, so that the flow only changes
 * its sign with the normal's. */
qpm_expr qpm_integrate_over_edges(qpm_binder *binder, qpm_expr flow)
{
    qpm_graph *graph = &binder->graph;
    qpm_expr normal[3];
    qpm_expr flows[2];
    for (int k = 0; k < 3; k++) normal[k] = qpm_input(graph, QPM_INPUT_SECOND + k);
    for (int end = 0; end < 2; end++) {
        const qpm_vec3 axis = qpm_vec3_scale((2 * end - 1) * (0.5 - nodes[0]), qpm_facts(binder->mesh)->axes[2]);
        qpm_expr x[3];
        for (int k = 0; k < 3; k++) {
            const qpm_vec3 row = qpm_vec3_cross((qpm_vec3){{k == 0, k == 1, k == 2}}, axis);
            x[k] = qpm_add(graph, qpm_input(graph, QPM_INPUT_X + k), qpm_component_along(graph, row.at, normal));
        }
        flows[end] = qpm_substitute(graph, flow, QPM_INPUT_X, 3, x);
    }
    return qpm_add(graph, qpm_multiply(graph, qpm_number(graph, weights[0]), qpm_add(graph, flows[0], flows[1])),
                   qpm_multiply(graph, qpm_number(graph, weights[1]), flow));
}

qpm_status qpm_integrate_over_faces(qpm_binder *binder)
{
    qpm_binding *binding = binder->binding;
    qpm_graph *graph = &binder->graph;
    const int columns = 1 + MOST_POINTS * PER_POINT;
    if (qpm_facts(binder->mesh)->dim == 2) {
        binding->face_flow = qpm_integrate_over_edges(binder, binding->face_flow);
        return QPM_OK;
    }
    binding->tables.flows = (qpm_location_table){
        QPM_NEW(&binding->arena, double, (int64_t)qpm_facts(binder->mesh)->face_count *columns), columns};
    if (!binding->tables.flows.values) return qpm_out_of_memory(binder->error, "integrating the velocity");
    place_points(binder->mesh, binding->tables.flows);

    const qpm_expr sign = qpm_input(graph, QPM_INPUT_TABLE);
    qpm_expr sum = QPM_ZERO;
    for (int point = 0; point < MOST_POINTS; point++) {
        qpm_expr entry[PER_POINT];
        for (int k = 0; k < PER_POINT; k++) {
            entry[k] = qpm_multiply(graph, sign, qpm_input(graph, QPM_INPUT_TABLE + 1 + point * PER_POINT + k));
            if (k < 3) entry[k] = qpm_add(graph, qpm_input(graph, QPM_INPUT_X + k), entry[k]);
        }
        sum = qpm_add(graph, sum,
                      qpm_multiply(graph, entry[3], qpm_substitute(graph, binding->face_flow, QPM_INPUT_X, 3, entry)));
    }
    binding->face_flow = sum;
    return QPM_OK;
}
