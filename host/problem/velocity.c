/* Warnings about a given velocity: its flows do not balance, or they cross a `slip` boundary. */
#include "problem/binder.h"

/* Less than this share of a flow is the noise of a mesh file. */
#define NOTICEABLE 1e-6

typedef struct {
    qpm_binder *binder;
    qpm_locations locations;
    double *flow;        /* [location] */
    double *net, *gross; /* [cell] */
    double time;
    bool is_unbalanced, has_leak;
} check;

/* Flows count against those of their own cell, but not where these are next to nothing, as at a point of rest. */
static void check_balance(check *self)
{
    const qpm_mesh *mesh = self->binder->mesh;
    memset(self->net, 0, (size_t)mesh->cell_count * sizeof *self->net);
    memset(self->gross, 0, (size_t)mesh->cell_count * sizeof *self->gross);
    for (int64_t i = 0; i < self->locations.count; i++) {
        const int32_t *cells = mesh->faces[self->locations.items[i] / 2].cell;
        for (int side = 0; side < 2 && cells[side] >= 0; side++) {
            self->net[cells[side]] += side ? -self->flow[i] : self->flow[i];
            self->gross[cells[side]] += fabs(self->flow[i]);
        }
    }
    qpm_sum all = {0};
    for (int32_t c = 0; c < mesh->cell_count; c++) qpm_sum_add(&all, self->gross[c]);
    const double least_rate = 1e-3 * qpm_sum_value(all) / mesh->total_volume;
    int32_t worst = -1;
    double fastest = 0;
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        const double growth = fabs(self->net[c]) / mesh->volume[c];
        if (growth > fastest && growth > NOTICEABLE * (self->gross[c] / mesh->volume[c] + least_rate)) {
            fastest = growth;
            worst = c;
        }
    }
    self->is_unbalanced = worst >= 0;
    if (worst < 0) return;
    qpm_warn(
        self->binder->reporter,
        "the velocity is not free of divergence on this mesh: at t = %.3g, %.2g %% of the flow through %s does not "
        "balance. So u gathers or thins out, and may leave its bounds. If the flow is meant to be "
        "incompressible, set divergence-free = true in [equation]",
        self->time, 100 * fabs(self->net[worst]) / self->gross[worst], qpm_label_cell(mesh, worst).text);
}

static void check_walls(check *self)
{
    const qpm_binder *binder = self->binder;
    const qpm_mesh *mesh = binder->mesh;
    double fastest = 0;
    double crossing = 0;
    int32_t worst = -1;
    for (int64_t i = 0; i < self->locations.count; i++) {
        const int32_t face = self->locations.items[i] / 2;
        const double speed = fabs(self->flow[i]) / qpm_vec3_norm(mesh->faces[face].normal);
        fastest = qpm_fmax(speed, fastest);
        if (face < mesh->boundary_face_count && speed > crossing &&
            binder->description->conditions[binder->binding->condition[face]].is_slip) {
            crossing = speed;
            worst = face;
        }
    }
    self->has_leak = crossing > NOTICEABLE * fastest;
    if (!self->has_leak) return;
    const char *name = binder->description->conditions[binder->binding->condition[worst]].name;
    qpm_warn(
        binder->reporter,
        "the velocity crosses [boundary%s%s], at a speed of %.3g at %s. For a scalar, slip lets that through, so the "
        "total of u can change; type = wall lets nothing through",
        *name ? " " : "", name, crossing, qpm_label_point(mesh, mesh->faces[worst].centre).text);
}

/* A velocity that varies is looked at when the forcing has its kinks, so that no pulse is missed. */
qpm_status qpm_check_velocity(qpm_binder *binder)
{
    enum { MOST_KINKS = 8 };
    const qpm_binding *binding = binder->binding;
    const qpm_case *description = binder->description;
    bool may_leak = false;
    bool may_be_unbalanced = binding->flow_locations != QPM_AT_EDGES;
    for (int k = 0; k < binding->condition_count; k++) {
        may_leak = may_leak || description->conditions[k].is_slip;
        may_be_unbalanced = may_be_unbalanced || binding->boundaries[k].is_sealed;
    }
    if (binding->face_flow == QPM_ZERO || !(may_leak || may_be_unbalanced)) return QPM_OK;

    double times[MOST_KINKS + 3] = {0, 0.382 * description->end, description->end};
    int count = qpm_depends(&binder->graph, binding->face_flow, QPM_ON_TIME) ? 3 : 1;
    const int kinks = count == 1 ? 0 : binding->kink_count < MOST_KINKS ? binding->kink_count : MOST_KINKS;
    for (int64_t k = 0; k < kinks; k++) times[count++] = binding->kinks[k * binding->kink_count / kinks].time;

    const int32_t cells = binder->mesh->cell_count;
    double *memory = QPM_NEW(&binder->scratch, double, binder->mesh->face_count + 2 * (int64_t)cells);
    if (!memory) return qpm_out_of_memory(binder->error, "checking the velocity");
    check self = {binder, qpm_flow_locations(binder), memory + 2 * (int64_t)cells, memory, memory + cells, 0, false,
                  false};
    for (int k = 0; k < count; k++) {
        self.time = times[k];
        QPM_TRY(qpm_evaluate(&binder->evaluator, &binding->face_flow, 1, self.time, self.locations,
                             (qpm_table){.data = self.flow}, binder->error));
        if (may_be_unbalanced && !self.is_unbalanced) check_balance(&self);
        if (may_leak && !self.has_leak) check_walls(&self);
    }
    qpm_release(&binder->scratch, memory);
    return QPM_OK;
}
