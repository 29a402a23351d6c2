/* The flows through the boundary are kept, except that what leaves is made to match what enters. Those within change by
 * the gradient of a potential, the least change that balances each cell. */
#include "problem/projection.h"

#include "base/multigrid.h"

#include <float.h>

/* A cell in a tree that spans a connected piece of the mesh. */
typedef struct {
    int32_t cell, parent; /* the second is -1 for the first cell of a piece */
    int32_t side;         /* towards the parent, as in qpm_face_lists.sides */
    bool is_on_boundary;
} tree_node;

typedef struct qpm_projection {
    const qpm_mesh *mesh;
    qpm_arena *arena;
    double slack;          /* the share of the worst cell's excess that a solve may leave in all cells together */
    tree_node *tree;       /* one piece after the other, each cell after its parent */
    double *flow;          /* [face] */
    const double *typical; /* [boundary face]; see qpm_balance_columns */
    double *excess, *potential;
    qpm_multigrid *laplacian; /* these two only once a solve is needed */
    double *conductance;      /* [face]: area over distance */
} projection;

static bool joins_two_cells(const qpm_face *face) { return face->cell[1] >= 0 && face->cell[0] != face->cell[1]; }

static bool connect_cells(projection *self)
{
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
    qpm_arena *arena = self->arena;
    const qpm_sparse_matrix graph = {.count = mesh->cell_count,
                                     .size = 1,
                                     .start = QPM_NEW(arena, int32_t, mesh->cell_count + 1),
                                     .other = QPM_NEW(arena, int32_t, mesh->side_count),
                                     .weight = QPM_NEW(arena, double, mesh->side_count)};
    self->potential = QPM_NEW(arena, double, mesh->cell_count);
    self->conductance = QPM_NEW(arena, double, mesh->face_count);
    if (arena->failed) return false;
    for (int32_t c = 0, edges = 0; c < mesh->cell_count; c++) {
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            const int32_t f = mesh->sides[s] / 2;
            if (!joins_two_cells(&mesh->faces[f])) continue;
            if (self->conductance[f] == 0)
                self->conductance[f] =
                    qpm_vec3_norm(mesh->faces[f].normal) / qpm_vec3_norm(qpm_side_at(mesh, s).to_neighbour);
            graph.other[edges] = qpm_neighbour_at(mesh, s);
            graph.weight[edges++] = self->conductance[f];
        }
        graph.start[c + 1] = edges;
    }
    self->laplacian = qpm_make_multigrid(&graph, arena);
    return self->laplacian != NULL;
}

/* Breadth first, and through the widest face that reaches each cell from its layer. */
static void span_cells(projection *self, int32_t *layer)
{
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
    for (int32_t next = 0, count = 0, root = 0; next < mesh->cell_count; next++) {
        if (next == count) {
            while (layer[root]) root++;
            layer[root] = 1;
            self->tree[count++].cell = root;
        }
        tree_node *node = &self->tree[next];
        double widest = 0;
        node->parent = -1;
        for (int32_t s = mesh->side_start[node->cell]; s < mesh->side_start[node->cell + 1]; s++) {
            const int32_t other = qpm_neighbour_at(mesh, s);
            const qpm_vec3 normal = mesh->faces[mesh->sides[s] / 2].normal;
            if (other < 0) {
                node->is_on_boundary = true;
            } else if (!layer[other]) {
                layer[other] = layer[node->cell] + 1;
                self->tree[count++].cell = other;
            } else if (layer[other] < layer[node->cell] && qpm_vec3_dot(normal, normal) > widest) {
                widest = qpm_vec3_dot(normal, normal);
                node->parent = other;
                node->side = mesh->sides[s];
            }
        }
    }
}

/* The sum of the boundary's flows at the nodes from `first` to `end`, and those of its typical inflows and outflows.
 * With `shares`, it first takes those shares of the typical ones off the flows. */
static void sum_boundary(const projection *self, int32_t first, int32_t end, const double shares[2], double sums[3])
{
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
    qpm_sum parts[3] = {{0, 0}, {0, 0}, {0, 0}};
    for (const tree_node *node = self->tree + first; node < self->tree + end; node++) {
        if (!node->is_on_boundary) continue;
        for (int32_t s = mesh->side_start[node->cell]; s < mesh->side_start[node->cell + 1]; s++) {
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

static void balance_boundary(projection *self, int32_t first, int32_t end)
{
    double sums[3];
    double shares[2] = {0, 0};
    sum_boundary(self, first, end, NULL, sums);
    const int way = sums[1] > 1e-6 * sums[0];
    if (sums[way] > 0) shares[way] = sums[2] / sums[way];
    sum_boundary(self, first, end, shares, sums);
}

/* Takes off the rounding by which the excesses of a piece do not sum to 0. */
static void centre_excess(projection *self, int32_t first, int32_t end)
{
    qpm_sum total = {0};
    for (int32_t k = first; k < end; k++) qpm_sum_add(&total, self->excess[self->tree[k].cell]);
    for (int32_t k = first; k < end; k++) self->excess[self->tree[k].cell] -= qpm_sum_value(total) / (end - first);
}

static void for_each_piece(projection *self, void (*action)(projection *, int32_t, int32_t))
{
    const int32_t count = qpm_facts(self->mesh)->cell_count;
    for (int32_t first = 0, end = 1; first < count; first = end++) {
        while (end < count && self->tree[end].parent >= 0) end++;
        action(self, first, end);
    }
}

/* Returns the sum of its magnitudes. */
static double find_excess(projection *self, double *all_gross)
{
    double all_net = 0;
    *all_gross = 0;
    for (int32_t c = 0; c < qpm_facts(self->mesh)->cell_count; c++) {
        double gross = 0;
        self->excess[c] = qpm_net_outflow(self->mesh, self->flow, c, &gross);
        all_net += fabs(self->excess[c]);
        *all_gross += gross;
    }
    return all_net;
}

static bool project(projection *self)
{
    const qpm_face_lists *mesh = qpm_lists(self->mesh);
    double gross = 0;
    for_each_piece(self, balance_boundary);
    const double net = find_excess(self, &gross);
    /* What the solve leaves may end up on one face, so it is at most 1e-4 of a typical flow. A small mesh can
     * afford to leave only rounding. */
    double enough = mesh->face_count < 100000 ? 0 : gross / 2 * qpm_fmin(1e-4 / mesh->face_count, 1e-10);
    for (int32_t c = 0; c < mesh->cell_count && self->slack > 0; c++)
        enough = qpm_fmax(self->slack * fabs(self->excess[c]), enough);
    if (net > enough) {
        if (!self->laplacian && !connect_cells(self)) return false;
        for_each_piece(self, centre_excess);
        qpm_solve_sparse(self->laplacian, self->excess, (qpm_solve_goal){500, 1e-9, enough}, self->potential);
        for (int32_t f = 0; f < mesh->face_count; f++)
            if (self->conductance[f] > 0)
                self->flow[f] -= self->conductance[f] *
                                 (self->potential[mesh->faces[f].cell[0]] - self->potential[mesh->faces[f].cell[1]]);
        (void)find_excess(self, &gross);
    }
    /* Each cell hands what is left to its parent, which makes the balance exact to rounding. */
    for (int32_t k = mesh->cell_count - 1; k >= 0; k--) {
        const tree_node *node = &self->tree[k];
        if (node->parent < 0) continue;
        self->flow[node->side / 2] -= (node->side % 2 ? -1 : 1) * self->excess[node->cell];
        self->excess[node->parent] += self->excess[node->cell];
    }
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

static bool begin_projection(projection *self)
{
    const int32_t cells = qpm_facts(self->mesh)->cell_count;
    self->tree = QPM_NEW(self->arena, tree_node, cells);
    self->excess = QPM_NEW(self->arena, double, cells);
    int32_t *layer = QPM_NEW(self->arena, int32_t, cells);
    if (self->arena->failed) return false;
    span_cells(self, layer);
    qpm_release(self->arena, layer);
    return true;
}

qpm_status qpm_balance_columns(const qpm_mesh *mesh, const double *typical, int count, double *flows, qpm_error *error)
{
    qpm_arena arena = {0};
    projection self = {.mesh = mesh, .arena = &arena, .typical = typical};
    bool is_done = begin_projection(&self);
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

/* The excesses are errors of the midpoint rule, so a small share of one of them does no harm on any face. */
qpm_status qpm_balance_sample(qpm_flow_store *store, double *flows, qpm_error *error)
{
    if (qpm_imbalance_of(store->mesh, flows).share <= DBL_EPSILON) return QPM_OK;
    if (!store->projection) {
        projection first = {.mesh = store->mesh, .arena = &store->arena, .slack = 0.1};
        if (begin_projection(&first)) store->projection = qpm_duplicate(&store->arena, &first, 1, sizeof first);
        if (!store->projection) return qpm_out_of_memory(error, "balancing the flows");
    }
    store->projection->typical = store->projection->flow = flows;
    return project(store->projection) ? QPM_OK : qpm_out_of_memory(error, "balancing the flows");
}

/* Of the inner faces, it looks at one in `stride`. */
static qpm_crossing find_crossing(const qpm_mesh *mesh, const qpm_binding *binding, const qpm_comm *comm,
                                  const double *flows, int stride)
{
    enum { IN, OUT, STOPPED, SUMS };
    enum { THROUGH_WALL, SPEED, FLOW, MAXIMA };
    const qpm_face_lists *lists = qpm_lists(mesh);
    qpm_crossing found = {0};
    double sums[SUMS] = {0};
    double most[MAXIMA] = {0};
    for (int32_t f = 0; f < lists->face_count; f += f < lists->boundary_face_count ? 1 : stride) {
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

/* A few faces are enough to tell that it is only rounding. */
qpm_crossing qpm_crossing_of(const qpm_mesh *mesh, const qpm_binding *binding, const qpm_comm *comm,
                             const double *flows)
{
    const qpm_crossing most = find_crossing(mesh, binding, comm, flows, 61);
    return most.share < 1e-13 ? (qpm_crossing){0} : find_crossing(mesh, binding, comm, flows, 1);
}

void qpm_close_walls(const qpm_mesh *mesh, const qpm_binding *binding, double *flows)
{
    for (int32_t f = 0; f < qpm_facts(mesh)->boundary_face_count; f++)
        if (qpm_lists(mesh)->faces[f].cell[0] < 0 || qpm_is_sealed(mesh, binding, f)) flows[f] = 0;
}
