#include "reference/fractions.h"
#include "qpmuscl/cells/fractions.h"
#include "reference/hancock.h"

/* Of the sum over the face neighbours, less the cell's own. */
static void find_range_of_sum(const qpm_fractions *all, int32_t cell, double *lo, double *hi)
{
    const qpm_face_lists *mesh = all->at[0]->mesh;
    *lo = *hi = 0;
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const qpm_side side = qpm_side_at(mesh, s);
        double difference = 0;
        for (int k = 0; k < all->count; k++) {
            double other[QPM_MAX_UNKNOWNS];
            qpm_neighbour_state(all->at[k], cell, &side, other);
            difference += other[0] - all->at[k]->primitive[cell];
        }
        *lo = qpm_fmin(*lo, difference);
        *hi = qpm_fmax(*hi, difference);
    }
}

/* What leaves through each outlet of a cell, and last what stays, times its share of the cell. `weights` gets those. */
static int list_parts(const qpm_reference *self, int32_t cell, double dt, double *weights, double *parts)
{
    const qpm_face_lists *mesh = self->mesh;
    const int count = mesh->side_start[cell + 1] - mesh->side_start[cell];
    weights[count] = 1;
    parts[count] = 0;
    for (int i = 0; i < count; i++) {
        const qpm_side side = qpm_side_at(mesh, mesh->side_start[cell] + i);
        const double flow = side.sign * self->face_flow[side.face];
        weights[i] = flow > QPM_BALANCED * qpm_outflow_of(self, cell) ? dt * flow / mesh->volume[cell] : 0;
        parts[i] = weights[i] * self->leaving[mesh->sides[mesh->side_start[cell] + i]];
        weights[count] -= weights[i];
        parts[count] -= parts[i];
    }
    weights[count] = qpm_fmax(weights[count], 0);
    return count + 1;
}

/* The multiples of the sums that a fraction can take: first, now, and more for each unit of s. */
typedef struct {
    double first, now, more;
} capacity;

typedef struct {
    int count;
    double weights[QPM_MAX_NEIGHBOURS + 1], sums[QPM_MAX_NEIGHBOURS + 1];
    double largest, widest; /* of the sums of the y_i, and of the fractions' ranges */
    double excess;          /* the share of the sums that is beyond their own bounds */
    double spare;           /* see qpm_spare_room */
} joint;

static capacity capacity_of(const qpm_reference *self, int32_t cell, double dt, joint *all)
{
    const double *range = self->range[cell];
    double parts[QPM_MAX_NEIGHBOURS + 1];
    const int count = list_parts(self, cell, dt, all->weights, parts);
    capacity own = {0, 4 * all->excess * (range[1] - range[0]) / all->widest, (range[1] - range[0]) / all->largest};
    for (int i = 0; i < count; i++) {
        if (all->sums[i] == 0) continue;
        const double bound = all->spare * all->weights[i] * range[all->sums[i] < 0];
        own.now = qpm_fmin(qpm_fmax((parts[i] - bound) / all->sums[i], 0), own.now);
        own.more = qpm_fmin(-bound / all->sums[i], own.more);
    }
    own.first = own.now * (1 - self->ramp_weight[cell]) * (range[1] - range[0]) / all->widest;
    return own;
}

static double find_excess(const qpm_fractions *all, int32_t cell, double dt, joint *found)
{
    for (int k = 0; k < all->count; k++) {
        double parts[QPM_MAX_NEIGHBOURS + 1];
        found->count = list_parts(all->at[k], cell, dt, found->weights, parts);
        for (int i = 0; i < found->count; i++) found->sums[i] += parts[i];
        found->widest = qpm_fmax(all->at[k]->range[cell][1] - all->at[k]->range[cell][0], found->widest);
    }
    for (int i = 0; i < found->count - 1; i++) {
        if (fabs(found->sums[i]) > found->weights[i] * QPM_NOISE_OF_SUM * found->widest) continue;
        found->sums[found->count - 1] += found->sums[i];
        found->sums[i] = 0;
    }
    double lo = 0;
    double hi = 0;
    double allowed = 1;
    find_range_of_sum(all, cell, &lo, &hi);
    for (int i = 0; i < found->count; i++) {
        if (found->sums[i] == 0) continue;
        allowed = qpm_fmin(found->weights[i] * (found->sums[i] > 0 ? hi : lo) / found->sums[i], allowed);
        if (i < found->count - 1) found->largest = qpm_fmax(fabs(found->sums[i]) / found->weights[i], found->largest);
    }
    return found->largest > 1e-290 ? 1 - allowed : 0;
}

static double share_of(double wanted, double offered) { return wanted > 0 ? wanted / qpm_fmax(offered, wanted) : 0; }

static void join_cell(const qpm_fractions *all, int32_t cell, double dt)
{
    const int32_t *sides = all->at[0]->mesh->sides + all->at[0]->mesh->side_start[cell];
    joint found = {.widest = DBL_MIN};
    const double excess = found.excess = find_excess(all, cell, dt, &found);
    if (excess == 0) return;
    found.spare = 1 + excess * found.largest / (10 * found.widest);
    capacity own[QPM_MAX_FIELDS];
    capacity total = {0};
    for (int k = 0; k < all->count; k++) {
        own[k] = capacity_of(all->at[k], cell, dt, &found);
        total = (capacity){total.first + own[k].first, total.now + own[k].now, total.more + own[k].more};
    }
    const double loss = share_of(excess - total.now, excess - total.now + total.more); /* s / (1 + s) */
    for (int k = 0; k < all->count; k++) {
        const double now = share_of(excess, total.first) * own[k].first +
                           share_of(excess - total.first, total.now - total.first) * (own[k].now - own[k].first);
        const double take = (1 - loss) * now + loss * own[k].more;
        for (int i = 0; i < found.count - 1; i++) {
            double *y = &all->at[k]->leaving[sides[i]];
            if (found.weights[i] > 0) *y = ((1 - loss) * *y - take * found.sums[i] / found.weights[i]) / found.spare;
        }
    }
}

void qpm_join_leaving(const qpm_fractions *all, double dt)
{
    for (int32_t c = 0; all->count > 1 && dt > 0 && c < all->at[0]->mesh->cell_count; c++) join_cell(all, c, dt);
}
