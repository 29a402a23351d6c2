/* The flows through the boundary are kept, except that what leaves is made to match what enters. Those within change by
 * the gradient of a potential, the least change that balances each cell. */
#include "problem/projection.h"

#include "base/laplacian.h"

#include <float.h>

typedef struct {
    const qpm_mesh *mesh;
    qpm_weighted_graph graph;
    int32_t *order;        /* the cells, one connected piece after the other, each cell after its parent */
    int32_t *parent;       /* [cell]: the side towards it, or -1 for the first cell of a piece */
    double *flow;          /* [face] */
    const double *typical; /* [boundary face]; see qpm_balance_columns */
    double *excess, *potential;
} projection;

static bool joins_two_cells(const qpm_face *face) { return face->cell[1] >= 0 && face->cell[0] != face->cell[1]; }

/* Area over distance. */
static double conductance(const qpm_face_lists *mesh, int32_t side)
{
    const qpm_side seen = qpm_side_at(mesh, side);
    return qpm_vec3_norm(mesh->faces[seen.face].normal) / qpm_vec3_norm(seen.to_neighbour);
}

static void connect_cells(projection *self)
{
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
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
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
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
    double gross = 0;
    return qpm_net_outflow(self->mesh, self->flow, cell, &gross);
}

/* The sum of the boundary's flows at the cells order[first..end), and those of its typical inflows and outflows. With
 * `shares`, it first takes those shares of the typical ones off the flows. */
static void sum_boundary(const projection *self, int32_t first, int32_t end, const double shares[2], double sums[3])
{
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
    qpm_sum parts[3] = {{0, 0}, {0, 0}, {0, 0}};
    for (int32_t k = first; k < end; k++) {
        for (int32_t s = mesh->side_start[self->order[k]]; s < mesh->side_start[self->order[k] + 1]; s++) {
            if (qpm_neighbour_at(mesh, s) >= 0) continue;
            const int32_t face = mesh->sides[s] / 2;
            const double typical = self->typical[face];
            if (shares) self->flow[face] -= shares[typical > 0] * fabs(typical);
            qpm_sum_add(&parts[typical > 0], fabs(typical));
            qpm_sum_add(&parts[2], self->flow[face]);
        }
    }
    for (int k = 0; k < 3; k++) sums[k] = qpm_sum_value(parts[k]);
}

/* Leaves each cell's excess, less the rounding by which those of the piece do not sum to 0. */
static void balance_piece(projection *self, int32_t first, int32_t end)
{
    double sums[3];
    double shares[2] = {0, 0};
    sum_boundary(self, first, end, NULL, sums);
    const int way = sums[1] > 1e-6 * sums[0];
    if (sums[way] > 0) shares[way] = sums[2] / sums[way];
    sum_boundary(self, first, end, shares, sums);
    qpm_sum total = {0};
    for (int32_t k = first; k < end; k++) {
        self->excess[self->order[k]] = net_outflow(self, self->order[k]);
        qpm_sum_add(&total, self->excess[self->order[k]]);
    }
    for (int32_t k = first; k < end; k++) self->excess[self->order[k]] -= qpm_sum_value(total) / (end - first);
}

static bool project(projection *self)
{
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
    for (int32_t first = 0, end = 1; first < mesh->cell_count; first = end++) {
        while (end < mesh->cell_count && self->parent[self->order[end]] >= 0) end++;
        balance_piece(self, first, end);
    }
    /* What the solve leaves may end up on one face, so it is at most 1e-4 of a typical flow. A small mesh can
     * afford to leave only rounding. */
    double all = 0;
    for (int32_t f = 0; f < mesh->face_count; f++) all += fabs(self->flow[f]);
    const double enough = mesh->face_count < 100000 ? 0 : all * qpm_fmin(1e-4 / mesh->face_count, 1e-10);
    if (!qpm_solve_laplacian(&self->graph, self->excess, enough, self->potential)) return false;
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
    const int32_t cells = qpm_facts(mesh)->cell_count;
    const int32_t sides = qpm_lists(mesh)->side_count;
    *self = (projection){
        mesh,
        {cells, QPM_NEW(arena, int32_t, cells + 1), QPM_NEW(arena, int32_t, sides), QPM_NEW(arena, double, sides)},
        QPM_NEW(arena, int32_t, cells),
        QPM_NEW(arena, int32_t, cells),
        NULL,
        NULL,
        QPM_NEW(arena, double, cells),
        QPM_NEW(arena, double, cells)};
    int32_t *layer = QPM_NEW(arena, int32_t, cells);
    if (arena->failed) return false;
    connect_cells(self);
    span_cells(self, layer);
    return true;
}

double qpm_net_outflow(const qpm_mesh *mesh, const double *flows, int32_t cell, double *gross)
{
    const qpm_face_lists *lists = qpm_lists(mesh);
    double net = 0;
    *gross = 0;
    for (int32_t s = lists->side_start[cell]; s < lists->side_start[cell + 1]; s++) {
        net += (lists->sides[s] % 2 ? -1 : 1) * flows[lists->sides[s] / 2];
        *gross += fabs(flows[lists->sides[s] / 2]);
    }
    return net;
}

qpm_imbalance qpm_imbalance_of(const qpm_mesh *mesh, const double *flows)
{
    qpm_imbalance found = {0};
    double worst = 0;
    double all_net = 0;
    double all_gross = 0;
    for (int32_t c = 0; c < qpm_facts(mesh)->owned_count; c++) {
        double gross = 0;
        const double net = fabs(qpm_net_outflow(mesh, flows, c, &gross));
        all_net += net;
        all_gross += gross;
        found.rate = qpm_fmax(net / qpm_lists(mesh)->volume[c], found.rate);
        found.courant_rate = qpm_fmax(gross / (2 * qpm_lists(mesh)->volume[c]), found.courant_rate);
        if (net > worst) found.cell = c;
        worst = qpm_fmax(net, worst);
    }
    found.share = all_gross > 0 ? all_net / all_gross : 0;
    return found;
}

qpm_status qpm_balance_columns(const qpm_mesh *mesh, const double *typical, int count, double *flows, qpm_error *error)
{
    qpm_arena arena = {0};
    projection self;
    bool is_done = begin_projection(&self, mesh, &arena);
    self.typical = typical;
    for (int64_t k = 0; k < count && is_done; k++) {
        self.flow = flows + k * qpm_facts(mesh)->face_count;
        is_done = project(&self);
    }
    qpm_arena_free(&arena);
    return is_done ? QPM_OK : qpm_out_of_memory(error, "balancing the flows");
}

qpm_status qpm_balance_flows(const qpm_mesh *mesh, double *flows, qpm_error *error)
{
    return qpm_imbalance_of(mesh, flows).share <= DBL_EPSILON ? QPM_OK
                                                              : qpm_balance_columns(mesh, flows, 1, flows, error);
}

qpm_crossing qpm_crossing_of(const qpm_mesh *mesh, const qpm_binding *binding, const qpm_comm *comm,
                             const double *flows)
{
    enum { IN, OUT, STOPPED, SUMS };
    enum { THROUGH_WALL, SPEED, FLOW, MAXIMA };
    const qpm_face_lists *lists = qpm_lists(mesh);
    qpm_crossing found = {0};
    double sums[SUMS] = {0};
    double most[MAXIMA] = {0};
    for (int32_t f = 0; f < lists->face_count; f++) {
        if (lists->faces[f].cell[0] < 0 || lists->faces[f].cell[0] >= lists->owned_count) continue;
        const double speed = fabs(flows[f]) / qpm_vec3_norm(lists->faces[f].normal);
        most[SPEED] = qpm_fmax(speed, most[SPEED]);
        most[FLOW] = qpm_fmax(fabs(flows[f]), most[FLOW]);
        if (lists->faces[f].cell[1] >= 0) continue;
        if (!qpm_is_sealed(mesh, binding, f)) {
            sums[flows[f] > 0 ? OUT : IN] += fabs(flows[f]);
            continue;
        }
        sums[STOPPED] += flows[f];
        if (speed > found.speed) found = (qpm_crossing){.speed = speed, .face = f};
    }
    most[THROUGH_WALL] = found.speed;
    qpm_comm_sum(comm, sums, SUMS);
    qpm_comm_max(comm, most, MAXIMA);
    if (most[THROUGH_WALL] > found.speed) found = (qpm_crossing){.speed = most[THROUGH_WALL], .face = -1};
    if (found.speed == 0) return found;
    const double missing = qpm_fmin(fabs(sums[STOPPED]), fabs(sums[OUT] - sums[IN]));
    found.share = qpm_fmax(found.speed / most[SPEED], missing / qpm_fmax(qpm_fmax(sums[IN], sums[OUT]), most[FLOW]));
    return found;
}

void qpm_close_walls(const qpm_mesh *mesh, const qpm_binding *binding, double *flows)
{
    for (int32_t f = 0; f < qpm_facts(mesh)->boundary_face_count; f++)
        if (qpm_lists(mesh)->faces[f].cell[0] < 0 || qpm_is_sealed(mesh, binding, f)) flows[f] = 0;
}
