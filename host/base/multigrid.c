/* Multigrid by aggregation, after Notay: a coarse node is a pair of pairs of fine ones, and each level is solved by a
 * few steps of a Krylov method that the next level preconditions (the K-cycle). Unlike a V-cycle's, the number of
 * iterations then does not grow with the mesh. */
#include "base/multigrid.h"

#include "base/numeric.h"
#include "base/vectors.h"

enum { MOST_LEVELS = 32, MOST_DIRECTIONS = 4 };

#define UNROLLED static inline __attribute__((always_inline)) /* for a size of 1 */

typedef struct {
    qpm_sparse_matrix matrix;
    int32_t *middle;  /* [node]: its edges to earlier nodes end here */
    int32_t *cluster; /* [node]: its node on the next level, or -1 if it has no edge; NULL on the last level */
    double *inverse;  /* of the diagonal blocks */
    double *b, *x;    /* of a coarse level */
    double *change;
    int direction_count;
    double *directions[MOST_DIRECTIONS], *products[MOST_DIRECTIONS]; /* p and A p */
} level;

struct qpm_multigrid {
    level levels[MOST_LEVELS];
};

/* ---- The levels ---- */

static double tie_at(const qpm_sparse_matrix *matrix, int32_t edge)
{
    return matrix->tie ? (double)matrix->tie[edge] : matrix->weight[edge];
}

/* A free node pairs with the free neighbour that it is most tied to or, if that tie is weak, joins the strongest. So
 * each cluster has at least two nodes. Returns their number. */
static int32_t form_pairs(const qpm_sparse_matrix *matrix, bool keeps_loners, int32_t *cluster)
{
    int32_t count = 0;
    for (int32_t i = 0; i < matrix->count; i++) cluster[i] = -1;
    for (int32_t i = 0; i < matrix->count; i++) {
        if (cluster[i] >= 0) continue;
        int32_t best[2] = {-1, -1}; /* of the free neighbours, and of the others */
        double ties[2] = {-1, -1};
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++) {
            const int is_taken = cluster[matrix->other[e]] >= 0;
            if (tie_at(matrix, e) <= 1.01 * ties[is_taken]) continue; /* rounding must not break a regular pattern */
            ties[is_taken] = tie_at(matrix, e);
            best[is_taken] = matrix->other[e];
        }
        if (best[0] >= 0 && ties[0] >= 0.24 * ties[1]) cluster[i] = cluster[best[0]] = count++;
        else if (best[1] >= 0) cluster[i] = cluster[best[1]];
        else if (keeps_loners) cluster[i] = count++;
    }
    return count;
}

/* The sums of the edges between clusters. Its start is NULL if there is no memory. */
static qpm_sparse_matrix merge(const qpm_sparse_matrix *fine, const int32_t *cluster, int32_t count, qpm_arena *arena)
{
    const int64_t size = fine->size;
    const int32_t most = fine->start[fine->count]; /* pages that stay unused cost nothing */
    const qpm_sparse_matrix coarse = {count,
                                      fine->size,
                                      QPM_NEW(arena, int32_t, count + 1),
                                      QPM_NEW(arena, int32_t, most),
                                      QPM_NEW(arena, double, most *size),
                                      fine->tie ? QPM_NEW(arena, float, most) : NULL,
                                      NULL};
    int32_t *first = QPM_NEW(arena, int32_t, 2 * (int64_t)count + fine->count);
    if (arena->failed) return (qpm_sparse_matrix){0};
    int32_t *place = first + count;
    int32_t *next = place + count;
    for (int32_t c = 0; c < count; c++) first[c] = place[c] = -1;
    for (int32_t i = 0; i < fine->count; i++) {
        if (cluster[i] < 0) continue;
        next[i] = first[cluster[i]];
        first[cluster[i]] = i;
    }
    for (int32_t c = 0, edges = 0; c < count; c++) {
        for (int32_t i = first[c]; i >= 0; i = next[i]) {
            for (int32_t e = fine->start[i]; e < fine->start[i + 1]; e++) {
                const int32_t other = cluster[fine->other[e]];
                if (other == c) continue;
                if (place[other] < coarse.start[c]) place[other] = edges++;
                coarse.other[place[other]] = other;
                for (int k = 0; k < size; k++) coarse.weight[place[other] * size + k] += fine->weight[e * size + k];
                if (fine->tie) coarse.tie[place[other]] += fine->tie[e];
            }
        }
        coarse.start[c + 1] = edges;
    }
    qpm_release(arena, first);
    return coarse;
}

static bool coarsen(level *fine, level *coarse, qpm_arena *arena)
{
    qpm_arena scratch = {0};
    int32_t *cluster = fine->cluster = QPM_NEW(arena, int32_t, fine->matrix.count);
    int32_t *of_pair = QPM_NEW(&scratch, int32_t, fine->matrix.count);
    qpm_sparse_matrix pairs = {0};
    if (cluster && of_pair) pairs = merge(&fine->matrix, cluster, form_pairs(&fine->matrix, false, cluster), &scratch);
    if (pairs.start) {
        coarse->matrix = merge(&pairs, of_pair, form_pairs(&pairs, true, of_pair), arena);
        for (int32_t i = 0; i < fine->matrix.count; i++) cluster[i] = cluster[i] < 0 ? -1 : of_pair[cluster[i]];
    }
    qpm_arena_free(&scratch);
    const int64_t values = (int64_t)coarse->matrix.count * fine->matrix.size;
    coarse->b = QPM_NEW(arena, double, values);
    coarse->x = QPM_NEW(arena, double, values);
    if (fine->matrix.own) coarse->matrix.own = QPM_NEW(arena, double, values * fine->matrix.size);
    return coarse->matrix.start && !arena->failed;
}

static void swap_edges(const qpm_sparse_matrix *matrix, int64_t a, int64_t b)
{
    const int32_t other = matrix->other[a];
    matrix->other[a] = matrix->other[b];
    matrix->other[b] = other;
    for (int k = 0; k < matrix->size; k++) {
        const double weight = matrix->weight[a * matrix->size + k];
        matrix->weight[a * matrix->size + k] = matrix->weight[b * matrix->size + k];
        matrix->weight[b * matrix->size + k] = weight;
    }
}

/* The ties have served by now, and are left in their old order. */
static bool finish_level(level *self, int directions, qpm_arena *arena)
{
    const qpm_sparse_matrix *matrix = &self->matrix;
    const int64_t values = (int64_t)matrix->count * matrix->size;
    self->middle = QPM_NEW(arena, int32_t, matrix->count);
    self->inverse = QPM_NEW(arena, double, values * matrix->size);
    self->change = QPM_NEW(arena, double, values);
    self->direction_count = directions;
    for (int k = 0; k < directions; k++) {
        self->directions[k] = QPM_NEW(arena, double, values);
        self->products[k] = QPM_NEW(arena, double, values);
    }
    for (int32_t i = 0; i < matrix->count && !arena->failed; i++) {
        self->middle[i] = matrix->start[i];
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
            if (matrix->other[e] < i) swap_edges(matrix, e, self->middle[i]++);
    }
    return !arena->failed;
}

/* Gauss-Jordan elimination in place. The blocks are dominated by their diagonals, in suitable units. */
void qpm_invert(int size, double *matrix)
{
    for (ptrdiff_t k = 0; k < size; k++) {
        double *pivot_row = matrix + k * size;
        const double factor = pivot_row[k] != 0 ? 1 / pivot_row[k] : 0;
        pivot_row[k] = 1;
        for (int j = 0; j < size; j++) pivot_row[j] *= factor;
        for (double *row = matrix; row < matrix + (ptrdiff_t)size * size; row += size) {
            const double times = row[k];
            if (row == pivot_row || times == 0) continue;
            row[k] = 0;
            for (int j = 0; j < size; j++) row[j] -= times * pivot_row[j];
        }
    }
}

void qpm_renew_multigrid(qpm_multigrid *self)
{
    for (const level *fine = self->levels; fine->middle; fine++) {
        const qpm_sparse_matrix *matrix = &fine->matrix;
        const int64_t size = matrix->size;
        double *sums = fine->cluster ? fine[1].matrix.own : NULL;
        if (sums) memset(sums, 0, (size_t)(fine[1].matrix.count * size * size) * sizeof *sums);
        for (int64_t i = 0; i < matrix->count; i++) {
            double *block = fine->inverse + i * size * size;
            for (int k = 0; k < size * size; k++) block[k] = matrix->own ? matrix->own[i * size * size + k] : 0;
            for (int k = 0; sums && fine->cluster[i] >= 0 && k < size * size; k++)
                sums[fine->cluster[i] * size * size + k] += block[k];
            for (int k = 0; k < size; k++)
                for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
                    block[k * size + k] += matrix->weight[e * size + k];
            qpm_invert(matrix->size, block);
        }
    }
}

qpm_multigrid *qpm_make_multigrid(const qpm_sparse_matrix *matrix, qpm_arena *arena)
{
    qpm_multigrid *self = QPM_NEW(arena, qpm_multigrid, 1);
    if (!self) return NULL;
    self->levels[0].matrix = *matrix;
    for (level *fine = self->levels; fine->matrix.start; fine++) {
        if (fine->matrix.start[fine->matrix.count] > 0 && !coarsen(fine, fine + 1, arena)) return NULL;
        if (!finish_level(fine, fine == self->levels && matrix->tie ? MOST_DIRECTIONS : 2, arena)) return NULL;
    }
    qpm_renew_multigrid(self);
    return self;
}

/* ---- The cycle ---- */

/* Adds weight * x_j over some edges. */
UNROLLED void add_edges(const qpm_sparse_matrix *matrix, int64_t size, int32_t first, int32_t end, const double *x,
                        double *sum)
{
    for (int32_t e = first; e < end; e++)
        for (int k = 0; k < size; k++) sum[k] += matrix->weight[e * size + k] * x[matrix->other[e] * size + k];
}

UNROLLED double solved(const level *self, int64_t size, int64_t node, int k, const double *sum)
{
    const double *row = self->inverse + (node * size + k) * size;
    double value = row[0] * sum[0];
    for (int j = 1; j < size; j++) value += row[j] * sum[j];
    return value;
}

/* Gauss-Seidel from 0, whose residual is what the later nodes give. That is summed for the next level. */
UNROLLED void sweep_forwards(const level *self, int64_t size, const double *b, double *x)
{
    const qpm_sparse_matrix *matrix = &self->matrix;
    double sum[QPM_LARGEST_BLOCK];
    for (int32_t i = 0; i < matrix->count; i++) {
        for (int k = 0; k < size; k++) sum[k] = b[i * size + k];
        add_edges(matrix, size, matrix->start[i], self->middle[i], x, sum);
        for (int k = 0; k < size; k++) x[i * size + k] = solved(self, size, i, k, sum);
    }
    if (!self->cluster) return;
    memset(self[1].b, 0, (size_t)(self[1].matrix.count * size) * sizeof *b);
    for (int32_t i = 0; i < matrix->count; i++) {
        for (int k = 0; k < size; k++) sum[k] = 0;
        add_edges(matrix, size, self->middle[i], matrix->start[i + 1], x, sum);
        for (int k = 0; k < size && self->cluster[i] >= 0; k++) self[1].b[self->cluster[i] * size + k] += sum[k];
    }
}

/* After the coarse correction. What the earlier nodes change is its residual, which gives A x. */
UNROLLED void sweep_backwards(const level *self, int64_t size, const double *b, double *x, double *product)
{
    const qpm_sparse_matrix *matrix = &self->matrix;
    double sum[QPM_LARGEST_BLOCK];
    for (int32_t i = 0; self->cluster && i < matrix->count; i++)
        for (int k = 0; k < size && self->cluster[i] >= 0; k++)
            x[i * size + k] += self[1].x[self->cluster[i] * size + k];
    for (int32_t i = matrix->count - 1; i >= 0; i--) {
        for (int k = 0; k < size; k++) sum[k] = b[i * size + k];
        add_edges(matrix, size, matrix->start[i], matrix->start[i + 1], x, sum);
        for (int k = 0; k < size; k++) {
            const double value = solved(self, size, i, k, sum);
            self->change[i * size + k] = x[i * size + k] - value;
            x[i * size + k] = value;
        }
    }
    for (int32_t i = 0; i < matrix->count; i++) {
        for (int k = 0; k < size; k++) sum[k] = b[i * size + k];
        add_edges(matrix, size, matrix->start[i], self->middle[i], self->change, sum);
        for (int k = 0; k < size; k++) product[i * size + k] = sum[k];
    }
}

static void solve_level(const level *self, double *b, qpm_solve_goal goal, double *x);

static void cycle(const level *self, const double *b, double *x, double *product)
{
    if (self->matrix.size == 1) sweep_forwards(self, 1, b, x);
    else sweep_forwards(self, self->matrix.size, b, x);
    if (self->cluster) solve_level(self + 1, self[1].b, (qpm_solve_goal){2, 0.25, 0}, self[1].x);
    if (self->matrix.size == 1) sweep_backwards(self, 1, b, x, product);
    else sweep_backwards(self, self->matrix.size, b, x, product);
}

/* The residual is kept orthogonal to the last few directions, which for a Laplacian gives conjugate gradients. To make
 * it least instead would stall: a cycle that mends a smooth error first leaves a larger, rough residual. */
static void solve_level(const level *self, double *b, qpm_solve_goal goal, double *x)
{
    const int64_t count = (int64_t)self->matrix.count * self->matrix.size;
    double curvatures[MOST_DIRECTIONS];
    const double enough = goal.share * goal.share * qpm_inner_product(b, b, count);
    memset(x, 0, (size_t)count * sizeof *x);
    for (int iteration = 0; iteration < goal.iterations; iteration++) {
        const int now = iteration % self->direction_count;
        double *direction = self->directions[now];
        double *product = self->products[now];
        cycle(self, b, direction, product);
        for (int k = 0; k < self->direction_count && k < iteration; k++) {
            if (k == now) continue;
            const double share = qpm_inner_product(self->directions[k], product, count) / curvatures[k];
            qpm_add_multiple(-share, self->directions[k], direction, count);
            qpm_add_multiple(-share, self->products[k], product, count);
        }
        curvatures[now] = qpm_inner_product(direction, product, count);
        if (!isnormal(curvatures[now]) || (curvatures[now] < 0 && !self->matrix.tie)) return;
        const double step = qpm_inner_product(direction, b, count) / curvatures[now];
        qpm_add_multiple(step, direction, x, count);
        qpm_add_multiple(-step, product, b, count);
        double left = 0;
        for (int64_t i = 0; i < count && goal.sum > 0; i++) left += fabs(b[i]);
        if (left < goal.sum || qpm_inner_product(b, b, count) <= enough) return;
    }
}

void qpm_solve_sparse(qpm_multigrid *self, double *b, qpm_solve_goal goal, double *x)
{
    solve_level(self->levels, b, goal, x);
}
