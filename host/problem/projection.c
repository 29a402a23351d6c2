/* divergence-free = true. The flows through the boundary are kept, except that what leaves is scaled to match what
 * enters. Those within change by the gradient of a potential, the least change that balances each cell. */
#include "problem/projection.h"

#include "base/laplacian.h"
#include "expression/algebra.h"
#include "problem/binder.h"

#include <float.h>

typedef struct {
    const qpm_mesh *mesh;
    qpm_weighted_graph graph;
    int32_t *order;  /* the cells, one connected piece after the other, each cell after its parent */
    int32_t *parent; /* [cell]: the side towards it, or -1 for the first cell of a piece */
    double *flow;    /* [face] */
    double *excess, *potential;
} projection;

static bool joins_two_cells(const qpm_face *face) { return face->cell[1] >= 0 && face->cell[0] != face->cell[1]; }

/* Area over distance. */
static double conductance(const qpm_mesh *mesh, int32_t side)
{
    const qpm_side seen = qpm_side_at(mesh, side);
    return qpm_vec3_norm(mesh->faces[seen.face].normal) / qpm_vec3_norm(seen.to_neighbour);
}

static void connect_cells(projection *self)
{
    const qpm_mesh *mesh = self->mesh;
    for (int32_t c = 0, edges = 0; c < mesh->cell_count; c++) {
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            if (!joins_two_cells(&mesh->faces[mesh->sides[s] / 2])) continue;
            self->graph.other[edges] = qpm_neighbour_at(mesh, s);
            self->graph.weight[edges++] = conductance(mesh, s);
        }
        self->graph.start[c + 1] = edges;
    }
}

/* Breadth first, and through the widest face that reaches each cell from its layer. */
static void span_cells(projection *self, int32_t *layer)
{
    const qpm_mesh *mesh = self->mesh;
    for (int32_t next = 0, count = 0, root = 0; next < mesh->cell_count; next++) {
        if (next == count) {
            while (layer[root]) root++;
            layer[root] = 1;
            self->order[count++] = root;
        }
        const int32_t cell = self->order[next];
        double widest = 0;
        self->parent[cell] = -1;
        for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
            const int32_t other = qpm_neighbour_at(mesh, s);
            const double area = qpm_vec3_norm(mesh->faces[mesh->sides[s] / 2].normal);
            if (other >= 0 && !layer[other]) {
                layer[other] = layer[cell] + 1;
                self->order[count++] = other;
            } else if (other >= 0 && layer[other] < layer[cell] && area > widest) {
                widest = area;
                self->parent[cell] = s;
            }
        }
    }
}

static double net_outflow(const projection *self, int32_t cell)
{
    const qpm_mesh *mesh = self->mesh;
    double net = 0;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++)
        net += (mesh->sides[s] % 2 ? -1 : 1) * self->flow[mesh->sides[s] / 2];
    return net;
}

/* Multiplies the boundary's inflows and outflows at the cells order[first..end) by scale[0] and scale[1], and sums
 * them. */
static void scale_boundary(const projection *self, int32_t first, int32_t end, const double scale[2], double sums[2])
{
    const qpm_mesh *mesh = self->mesh;
    qpm_sum parts[2] = {{0, 0}, {0, 0}};
    for (int32_t k = first; k < end; k++) {
        for (int32_t s = mesh->side_start[self->order[k]]; s < mesh->side_start[self->order[k] + 1]; s++) {
            if (qpm_neighbour_at(mesh, s) >= 0) continue;
            double *flow = &self->flow[mesh->sides[s] / 2];
            *flow *= scale[*flow > 0];
            qpm_sum_add(&parts[*flow > 0], fabs(*flow));
        }
    }
    for (int way = 0; way < 2; way++) sums[way] = qpm_sum_value(parts[way]);
}

/* Leaves each cell's excess, less the rounding by which those of the piece do not sum to 0. */
static void balance_piece(projection *self, int32_t first, int32_t end)
{
    double sums[2];
    scale_boundary(self, first, end, (const double[2]){1, 1}, sums);
    if (sums[1] > 1e-6 * sums[0]) scale_boundary(self, first, end, (const double[2]){1, sums[0] / sums[1]}, sums);
    else if (sums[0] > 0) scale_boundary(self, first, end, (const double[2]){sums[1] / sums[0], 1}, sums);
    qpm_sum total = {0};
    for (int32_t k = first; k < end; k++) {
        self->excess[self->order[k]] = net_outflow(self, self->order[k]);
        qpm_sum_add(&total, self->excess[self->order[k]]);
    }
    for (int32_t k = first; k < end; k++) self->excess[self->order[k]] -= qpm_sum_value(total) / (end - first);
}

static bool project(projection *self)
{
    const qpm_mesh *mesh = self->mesh;
    for (int32_t first = 0, end = 1; first < mesh->cell_count; first = end++) {
        while (end < mesh->cell_count && self->parent[self->order[end]] >= 0) end++;
        balance_piece(self, first, end);
    }
    if (!qpm_solve_laplacian(&self->graph, self->excess, self->potential)) return false;
    for (int32_t s = 0; s < mesh->side_count; s++) {
        const qpm_face *face = &mesh->faces[mesh->sides[s] / 2];
        if (mesh->sides[s] % 2 == 0 && joins_two_cells(face))
            self->flow[mesh->sides[s] / 2] -=
                conductance(mesh, s) * (self->potential[face->cell[0]] - self->potential[face->cell[1]]);
    }
    /* Each cell hands what the iteration left to its parent, which makes the balance exact to rounding. */
    for (int32_t k = mesh->cell_count - 1; k >= 0; k--) {
        const int32_t side = self->parent[self->order[k]];
        if (side >= 0)
            self->flow[mesh->sides[side] / 2] -= (mesh->sides[side] % 2 ? -1 : 1) * net_outflow(self, self->order[k]);
    }
    return true;
}

/* False if there is no memory. */
static bool begin_projection(projection *self, const qpm_mesh *mesh, qpm_arena *arena)
{
    const int32_t cells = mesh->cell_count;
    *self = (projection){mesh,
                         {cells, QPM_NEW(arena, int32_t, cells + 1), QPM_NEW(arena, int32_t, mesh->side_count),
                          QPM_NEW(arena, double, mesh->side_count)},
                         QPM_NEW(arena, int32_t, cells),
                         QPM_NEW(arena, int32_t, cells),
                         QPM_NEW(arena, double, mesh->face_count),
                         QPM_NEW(arena, double, cells),
                         QPM_NEW(arena, double, cells)};
    int32_t *layer = QPM_NEW(arena, int32_t, cells);
    if (arena->failed) return false;
    connect_cells(self);
    span_cells(self, layer);
    return true;
}

qpm_imbalance qpm_imbalance_of(const qpm_mesh *mesh, const double *flows)
{
    qpm_imbalance found = {0};
    double worst = 0;
    double all_net = 0;
    double all_gross = 0;
    for (int32_t c = 0; c < mesh->owned_count; c++) {
        double net = 0;
        double gross = 0;
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            net += (mesh->sides[s] % 2 ? -1 : 1) * flows[mesh->sides[s] / 2];
            gross += fabs(flows[mesh->sides[s] / 2]);
        }
        all_net += fabs(net);
        all_gross += gross;
        if (fabs(net) > worst) found.cell = c;
        worst = qpm_fmax(fabs(net), worst);
    }
    found.share = all_gross > 0 ? all_net / all_gross : 0;
    return found;
}

qpm_status qpm_balance_flows(const qpm_mesh *mesh, double *flows, qpm_error *error)
{
    if (qpm_imbalance_of(mesh, flows).share <= DBL_EPSILON) return QPM_OK;
    qpm_arena arena = {0};
    projection self;
    bool is_done = begin_projection(&self, mesh, &arena);
    self.flow = flows;
    is_done = is_done && project(&self);
    qpm_arena_free(&arena);
    return is_done ? QPM_OK : qpm_out_of_memory(error, "balancing the flows");
}

static qpm_status project_terms(qpm_binder *binder, qpm_terms *terms, qpm_arena *arena)
{
    const qpm_mesh *mesh = binder->mesh;
    projection self;
    double *given = QPM_NEW(arena, double, mesh->face_count);
    double *table = QPM_NEW(&binder->binding->arena, double, (int64_t)mesh->face_count * terms->count);
    if (!begin_projection(&self, mesh, arena) || !table)
        return qpm_out_of_memory(binder->error, "projecting the velocity");
    const qpm_locations locations = qpm_flow_locations(binder);
    for (int k = 0; k < terms->count; k++) {
        QPM_TRY(qpm_evaluate(&binder->evaluator, &terms->shape[k], 1, 0, locations, (qpm_table){.data = given},
                             binder->error));
        for (int64_t i = 0; i < locations.count; i++) {
            if (!isfinite(given[i]))
                return qpm_refuse_at(binder->error, binder->description->velocity_place,
                                     "the velocity is NaN or infinite at %s",
                                     qpm_label_point(mesh, mesh->faces[locations.items[i] / 2].centre).text);
            self.flow[locations.items[i] / 2] = given[i];
        }
        if (!project(&self)) return qpm_out_of_memory(binder->error, "projecting the velocity");
        for (int64_t f = 0; f < mesh->face_count; f++) table[f * terms->count + k] = self.flow[f];
        terms->shape[k] = qpm_input(&binder->graph, QPM_INPUT_TABLE + k);
    }
    binder->binding->flow_table = (qpm_location_table){table, terms->count};
    binder->binding->flow_locations = QPM_AT_FLOWS;
    binder->binding->face_flow = qpm_sum_of_terms(&binder->graph, terms);
    return QPM_OK;
}

/* A sum of balanced flows is balanced, whatever functions of time multiply them. */
qpm_status qpm_project_velocity(qpm_binder *binder)
{
    if (binder->description->balance != QPM_BALANCE_ALWAYS || binder->description->face_flows) return QPM_OK;
    qpm_terms terms = qpm_separate(&binder->graph, binder->binding->face_flow);
    if (terms.rest != QPM_ZERO)
        return qpm_refuse_at(
            binder->error, binder->description->velocity_place,
            "with divergence-free = true, a velocity that varies in time must be a sum of at most %d "
            "products f(t)*g(x, y, z). Write it so, as sin(x - t) = sin(x)*cos(t) - cos(x)*sin(t); or, "
            "in 2D, give a stream-function and leave this key out",
            QPM_MAX_TERMS);
    qpm_arena arena = {0};
    const qpm_status status = project_terms(binder, &terms, &arena);
    qpm_arena_free(&arena);
    return status;
}
