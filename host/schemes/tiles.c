/* Which tiles touch, and which of them can never be skipped. See drivers/tiles.h. */
#include "mesh/vertices.h"
#include "schemes/schemes.h"

typedef struct {
    qpm_planner *planner;
    int32_t tile;
    int32_t *near, count;
    int32_t *listed_at; /* [tile]: 1 + its last place in `near` */
    uint32_t *reach;    /* of the block that is being looked around */
    bool ghosts_vary;
    unsigned traits;
} listing;

/* The halo's values change without any kernel's doing. */
static void touch(listing *self, int32_t slot)
{
    qpm_planner *planner = self->planner;
    if (slot >= planner->owned_slots) self->traits |= QPM_ALWAYS_AWAKE;
    if (slot >= planner->fitted_slots) return;
    const int32_t first = planner->plan.arrays.tiles.first_near[self->tile];
    int32_t *place = &self->listed_at[slot / QPM_TILE];
    if (*place <= first) {
        if (!QPM_RESERVE(&planner->arena, self->near, self->count + 1)) return;
        self->near[self->count++] = slot / QPM_TILE;
        *place = self->count;
    }
    *self->reach |= 1U << ((*place - 1 - first) % 32);
}

static void look_around(listing *self, int32_t slot)
{
    const qpm_planner *planner = self->planner;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_face_lists *mesh = qpm_lists(planner->problem->mesh);
    const qpm_vertices *all = &mesh->vertices;
    const int32_t cell = planner->cell_of[slot];
    self->reach = arrays->tiles.reach + slot / arrays->width;
    touch(self, slot);
    const int32_t first = arrays->vertices.corner ? all->corner_start[cell] : 0;
    const int32_t end = arrays->vertices.corner ? all->corner_start[cell + 1] : 0;
    for (int32_t k = first; k < end; k++)
        for (int32_t j = all->cell_start[all->corners[k].vertex]; j < all->cell_start[all->corners[k].vertex + 1]; j++)
            touch(self, planner->slot_of[all->cells[j]]);
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        const int32_t other = arrays->neighbour[qpm_side_index(&planner->plan, slot, s - mesh->side_start[cell])];
        if (other >= arrays->ghosts.first_slot) {
            self->traits |= QPM_SEES_BEYOND | (self->ghosts_vary ? QPM_ALWAYS_AWAKE : 0U);
            continue;
        }
        touch(self, other);
        bool shares = false;
        for (int32_t k = first; !shares && k < end; k++)
            shares = qpm_is_round_vertex(all, all->corners[k].vertex, qpm_neighbour_at(mesh, s));
        if (!shares) self->traits |= QPM_SEES_BEYOND;
    }
}

bool qpm_prepare_tiles(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_tiles *own = &planner->plan.arrays.tiles;
    QPM_TILE_ARRAYS(QPM_DECLARE)
    if (planner->only_counts) return true;
    listing self = {.planner = planner, .listed_at = QPM_NEW(&planner->arena, int32_t, own->count)};
    if (planner->arena.failed || planner->bulk.failed) return false;
    for (int32_t k = 0; k < planner->plan.varying_count; k++)
        self.ghosts_vary |= planner->plan.varying[k].target == QPM_TO_GHOSTS;
    for (; self.tile < own->count; self.tile++) {
        self.traits = planner->problem->source_count || planner->problem->binding->has_reactions ? QPM_ALWAYS_AWAKE : 0;
        for (int32_t slot = self.tile * QPM_TILE; slot < (self.tile + 1) * QPM_TILE && slot < planner->fitted_slots;
             slot++)
            look_around(&self, slot);
        own->first_near[self.tile + 1] = self.count;
        own->traits[self.tile] = (uint8_t)self.traits;
    }
    int32_t *near = qpm_plan_buffer(planner, &own->near, self.count, sizeof *near, true);
    if (!near || planner->arena.failed) return false;
    for (int32_t k = 0; k < self.count; k++) near[k] = self.near[k];
    qpm_release(&planner->arena, self.near);
    qpm_release(&planner->arena, self.listed_at);
    return true;
}
