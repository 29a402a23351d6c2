/* Conjugate gradients, preconditioned by one V-cycle of multigrid in which a coarse node is a cluster of fine ones. */
#include "base/laplacian.h"

#include "base/numeric.h"

enum { MOST_LEVELS = 32, MOST_ITERATIONS = 2000 };

typedef struct {
    qpm_weighted_graph graph;
    double *inverse;  /* [node]: 1 over the sum of its weights, or 0 */
    int32_t *cluster; /* [node]: its node on the next level, or -1 if it has no edge; NULL on the last level */
    double *b, *x;
} level;

struct qpm_laplacian {
    level levels[MOST_LEVELS];
    double *direction, *product;
};

static bool begin_level(level *self, qpm_arena *arena)
{
    const qpm_weighted_graph *graph = &self->graph;
    self->inverse = QPM_NEW(arena, double, graph->count);
    self->b = QPM_NEW(arena, double, graph->count);
    self->x = QPM_NEW(arena, double, graph->count);
    for (int32_t i = 0; i < graph->count && !arena->failed; i++) {
        double sum = 0;
        for (int32_t e = graph->start[i]; e < graph->start[i + 1]; e++) sum += graph->weight[e];
        self->inverse[i] = sum > 0 ? 1 / sum : 0;
    }
    return !arena->failed;
}

static int32_t heaviest_edge(const qpm_weighted_graph *graph, int32_t node)
{
    int32_t best = graph->start[node];
    for (int32_t e = best; e < graph->start[node + 1]; e++)
        if (graph->weight[e] > graph->weight[best]) best = e;
    return best;
}

/* A free node gathers the free neighbours that it is strongly tied to or, failing that, joins the cluster of the
 * strongest. So each cluster has at least two nodes. Returns their number. */
static int32_t form_clusters(const qpm_weighted_graph *graph, int32_t *cluster)
{
    int32_t count = 0;
    for (int32_t i = 0; i < graph->count; i++) cluster[i] = -1;
    for (int32_t i = 0; i < graph->count; i++) {
        if (cluster[i] >= 0 || graph->start[i] == graph->start[i + 1]) continue;
        const int32_t heaviest = heaviest_edge(graph, i);
        for (int32_t e = graph->start[i]; e < graph->start[i + 1]; e++)
            if (cluster[graph->other[e]] < 0 && graph->weight[e] >= graph->weight[heaviest] / 4)
                cluster[i] = cluster[graph->other[e]] = count;
        if (cluster[i] >= 0) count++;
        else cluster[i] = cluster[graph->other[heaviest]];
    }
    return count;
}

static void merge_edges(const level *fine, qpm_weighted_graph *coarse, int32_t *first, int32_t *next, int32_t *place)
{
    const qpm_weighted_graph *graph = &fine->graph;
    for (int32_t c = 0; c < coarse->count; c++) first[c] = place[c] = -1;
    for (int32_t i = 0; i < graph->count; i++) {
        if (fine->cluster[i] < 0) continue;
        next[i] = first[fine->cluster[i]];
        first[fine->cluster[i]] = i;
    }
    for (int32_t c = 0, edges = 0; c < coarse->count; c++) {
        for (int32_t i = first[c]; i >= 0; i = next[i]) {
            for (int32_t e = graph->start[i]; e < graph->start[i + 1]; e++) {
                const int32_t other = fine->cluster[graph->other[e]];
                if (other == c) continue;
                if (place[other] < coarse->start[c]) place[other] = edges++;
                coarse->other[place[other]] = other;
                coarse->weight[place[other]] += graph->weight[e];
            }
        }
        coarse->start[c + 1] = edges;
    }
}

static bool coarsen(level *fine, level *coarse, qpm_arena *arena)
{
    const int32_t edges = fine->graph.start[fine->graph.count];
    fine->cluster = QPM_NEW(arena, int32_t, fine->graph.count);
    if (!fine->cluster) return false;
    const int32_t count = form_clusters(&fine->graph, fine->cluster);
    coarse->graph = (qpm_weighted_graph){count, QPM_NEW(arena, int32_t, count + 1), QPM_NEW(arena, int32_t, edges),
                                         QPM_NEW(arena, double, edges)};
    int32_t *lists = QPM_NEW(arena, int32_t, 2 * (int64_t)count + fine->graph.count);
    if (arena->failed) return false;
    merge_edges(fine, &coarse->graph, lists, lists + 2 * (int64_t)count, lists + count);
    qpm_release(arena, lists);
    return begin_level(coarse, arena);
}

static inline double row_times(const qpm_weighted_graph *graph, int32_t i, const double *x)
{
    double sum = 0;
    for (int32_t e = graph->start[i]; e < graph->start[i + 1]; e++)
        sum += graph->weight[e] * (x[i] - x[graph->other[e]]);
    return sum;
}

static inline void relax(const level *self, int32_t i)
{
    double sum = self->b[i];
    for (int32_t e = self->graph.start[i]; e < self->graph.start[i + 1]; e++)
        sum += self->graph.weight[e] * self->x[self->graph.other[e]];
    self->x[i] = sum * self->inverse[i];
}

/* Gauss-Seidel runs forwards and then backwards, which makes the cycle symmetric. A correction that is constant on each
 * cluster comes out too small, and is scaled up. */
static void cycle(const level *self)
{
    const int32_t count = self->graph.count;
    memset(self->x, 0, (size_t)count * sizeof *self->x);
    if (!self->cluster) return;
    const level *coarse = self + 1;
    for (int32_t i = 0; i < count; i++) relax(self, i);
    memset(coarse->b, 0, (size_t)coarse->graph.count * sizeof *coarse->b);
    for (int32_t i = 0; i < count; i++)
        if (self->cluster[i] >= 0) coarse->b[self->cluster[i]] += self->b[i] - row_times(&self->graph, i, self->x);
    cycle(coarse);
    for (int32_t i = 0; i < count; i++)
        if (self->cluster[i] >= 0) self->x[i] += 1.6 * coarse->x[self->cluster[i]];
    for (int32_t i = count - 1; i >= 0; i--) relax(self, i);
}

static double dot(const double *a, const double *b, int32_t count)
{
    double sum = 0;
    for (int32_t i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

void qpm_solve_laplacian(qpm_laplacian *self, const double *b, double enough, double *x)
{
    const level *top = self->levels;
    const int32_t count = top->graph.count;
    double *residual = memcpy(top->b, b, (size_t)count * sizeof *b);
    double *direction = memset(self->direction, 0, (size_t)count * sizeof *b);
    double first = 0;
    double previous = HUGE_VAL;
    memset(x, 0, (size_t)count * sizeof *x);
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        cycle(top);
        const double energy = dot(residual, top->x, count);
        if (iteration == 0) first = energy;
        if (!(energy > 1e-18 * first)) return;
        const double kept = energy / previous;
        for (int32_t i = 0; i < count; i++) direction[i] = top->x[i] + kept * direction[i];
        double curvature = 0;
        for (int32_t i = 0; i < count; i++)
            curvature += direction[i] * (self->product[i] = row_times(&top->graph, i, direction));
        if (!(curvature > 0)) return;
        const double step = energy / curvature;
        double left = 0;
        for (int32_t i = 0; i < count; i++) {
            x[i] += step * direction[i];
            residual[i] -= step * self->product[i];
            left += fabs(residual[i]);
        }
        if (left <= enough) return;
        previous = energy;
    }
}

qpm_laplacian *qpm_make_laplacian(const qpm_weighted_graph *graph, qpm_arena *arena)
{
    qpm_laplacian *self = QPM_NEW(arena, qpm_laplacian, 1);
    if (!self) return NULL;
    *self = (qpm_laplacian){
        {{.graph = *graph}}, QPM_NEW(arena, double, graph->count), QPM_NEW(arena, double, graph->count)};
    bool allocated = begin_level(self->levels, arena);
    for (level *fine = self->levels; allocated && fine->graph.start && fine->graph.start[fine->graph.count] > 0; fine++)
        allocated = coarsen(fine, fine + 1, arena);
    return allocated ? self : NULL;
}
