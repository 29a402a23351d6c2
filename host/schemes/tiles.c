/* Which tiles touch, and which of them can never be skipped. See drivers/tiles.h. */
#include "base/order.h"
#include "mesh/vertices.h"
#include "plan/lattices.h"
#include "schemes/schemes.h"

typedef struct {
    qpm_planner *planner;
    const qpm_face_lists *mesh;
    qpm_arena arena;
    int32_t tile;
    int32_t *near, count;
    int32_t *listed_at; /* [tile]: 1 + its last place in `near` */
    uint32_t *reach;    /* of the block that is being looked around */
    bool ghosts_vary;
    unsigned traits;
    qpm_keyed *crossings; /* a tile of a lattice -> one of the lists that is near it */
    int64_t crossing_count;
} listing;

static bool append(listing *self, int32_t tile)
{
    if (!QPM_RESERVE(&self->arena, self->near, self->count + 1)) return false;
    self->near[self->count++] = tile;
    return true;
}

static void touch_tile(listing *self, int32_t tile)
{
    const qpm_tiles *tiles = &self->planner->plan.arrays.tiles;
    const int32_t first = tiles->first_near[self->tile];
    if (self->listed_at[tile] <= first) {
        if (!append(self, tile) || !QPM_RESERVE(&self->arena, self->crossings, self->crossing_count + 1)) return;
        self->listed_at[tile] = self->count;
        if (tile >= tiles->count) self->crossings[self->crossing_count++] = (qpm_keyed){(uint64_t)tile, self->tile};
    }
    *self->reach |= 1U << ((self->listed_at[tile] - 1 - first) % 32);
}

/* The halo's values change without any kernel's doing. */
static void touch(listing *self, int32_t cell)
{
    const qpm_planner *planner = self->planner;
    const int32_t slot = planner->slot_of[cell];
    if (cell >= self->mesh->owned_count) self->traits |= QPM_ALWAYS_AWAKE;
    if (slot >= 0 && slot < planner->fitted_slots) touch_tile(self, slot / QPM_TILE);
    if (qpm_is_in_lattice(planner, cell))
        touch_tile(self, planner->plan.arrays.tiles.count + planner->lattices.place[cell].tile);
}

/* The slot across side s of a cell of the lists, as a ghost; negative if it is none. */
static int32_t ghost_at(const listing *self, int32_t cell, int32_t s)
{
    const qpm_plan *plan = &self->planner->plan;
    const int64_t side = qpm_side_index(plan, self->planner->slot_of[cell], s - self->mesh->side_start[cell]);
    return plan->arrays.neighbour[side] - plan->arrays.ghosts.first_slot;
}

/* A gas wakes no tile within a step, so a change must reach the second ring: the first has new traces. A ghost that
 * does not follow its cell may change at any time. */
static void touch_for_gas(listing *self, int32_t cell)
{
    const qpm_ghost_arrays *ghosts = &self->planner->plan.arrays.ghosts;
    if (cell >= self->mesh->fitted_count) return;
    for (int32_t s = self->mesh->side_start[cell]; s < self->mesh->side_start[cell + 1]; s++) {
        const int32_t ghost = qpm_is_in_lattice(self->planner, cell) ? -1 : ghost_at(self, cell, s);
        if (ghost < 0) touch(self, qpm_neighbour_at(self->mesh, s));
        else if (ghost < ghosts->first_of_kind[QPM_OUTFLOW] || ghost >= ghosts->first_turned)
            self->traits |= QPM_ALWAYS_AWAKE;
    }
}

static void look_around(listing *self, int32_t slot)
{
    const qpm_planner *planner = self->planner;
    const qpm_arrays *arrays = &planner->plan.arrays;
    const qpm_face_lists *mesh = self->mesh;
    const qpm_vertices *all = &mesh->vertices;
    const int32_t cell = planner->cell_of[slot];
    const bool is_gas = planner->problem->equation->is_gas;
    self->reach = arrays->tiles.reach + slot / arrays->width;
    touch_tile(self, self->tile);
    touch(self, cell);
    if (is_gas) touch_for_gas(self, cell);
    const int32_t first = arrays->vertices.corner ? all->corner_start[cell] : 0;
    const int32_t end = arrays->vertices.corner ? all->corner_start[cell + 1] : 0;
    for (int32_t k = first; k < end; k++)
        for (int32_t j = all->cell_start[all->corners[k].vertex]; j < all->cell_start[all->corners[k].vertex + 1]; j++)
            touch(self, all->cells[j]);
    for (int32_t s = mesh->side_start[cell]; s < mesh->side_start[cell + 1]; s++) {
        if (ghost_at(self, cell, s) >= 0) {
            self->traits |= QPM_SEES_BEYOND | (self->ghosts_vary ? QPM_ALWAYS_AWAKE : 0U);
            continue;
        }
        touch(self, qpm_neighbour_at(mesh, s));
        if (is_gas) touch_for_gas(self, qpm_neighbour_at(mesh, s));
        bool shares = false;
        for (int32_t k = first; !shares && k < end; k++)
            shares = qpm_is_round_vertex(all, all->corners[k].vertex, qpm_neighbour_at(mesh, s));
        if (!shares) self->traits |= QPM_SEES_BEYOND;
    }
    int32_t near[27];
    for (int k = qpm_lattice_tiles_near(planner, cell, near); k > 0; k--)
        touch_tile(self, arrays->tiles.count + near[k - 1]);
}

static bool list_lattices(listing *self, uint8_t traits)
{
    const qpm_planner *planner = self->planner;
    const qpm_tiles *own = &planner->plan.arrays.tiles;
    if (self->crossing_count && !qpm_sort_keyed(self->crossings, self->crossing_count)) return false;
    int32_t near[27];
    for (int64_t next = 0; self->tile < own->count + own->lattice_count; own->first_near[++self->tile] = self->count) {
        for (int k = 0, count = qpm_list_tiles_round(planner, self->tile - own->count, near); k < count; k++)
            (void)append(self, own->count + near[k]);
        own->traits[self->tile] = traits;
        for (; next < self->crossing_count && self->crossings[next].key == (uint64_t)self->tile; next++) {
            (void)append(self, (int32_t)self->crossings[next].item);
            if (planner->problem->equation->is_gas) own->traits[self->tile] |= own->traits[self->crossings[next].item];
        }
    }
    for (int32_t c = self->mesh->owned_count; c < self->mesh->cell_count; c++)
        for (int k = qpm_lattice_tiles_near(planner, c, near); k > 0; k--)
            own->traits[own->count + near[k - 1]] |= QPM_ALWAYS_AWAKE;
    return true;
}

static bool list_all(listing *self)
{
    qpm_planner *planner = self->planner;
    qpm_tiles *own = &planner->plan.arrays.tiles;
    const uint8_t traits =
        planner->problem->source_count || planner->problem->binding->has_reactions ? QPM_ALWAYS_AWAKE : 0;
    self->listed_at = QPM_NEW(&self->arena, int32_t, own->count + own->lattice_count);
    if (!self->listed_at) return false;
    for (int32_t k = 0; k < planner->plan.varying_count; k++)
        self->ghosts_vary |= planner->plan.varying[k].target == QPM_TO_GHOSTS;
    for (; self->tile < own->count; self->tile++) {
        self->traits = traits;
        for (int32_t slot = self->tile * QPM_TILE; slot < (self->tile + 1) * QPM_TILE && slot < planner->fitted_slots;
             slot++)
            look_around(self, slot);
        own->first_near[self->tile + 1] = self->count;
        own->traits[self->tile] = (uint8_t)self->traits;
    }
    if (!list_lattices(self, traits) || self->arena.failed) return false;
    int32_t *near = qpm_plan_buffer(planner, &own->near, self->count, sizeof *near, true);
    for (int32_t k = 0; near && k < self->count; k++) near[k] = self->near[k];
    return near != NULL;
}

bool qpm_prepare_tiles(qpm_planner *planner)
{
    const qpm_arrays *arrays = &planner->plan.arrays;
    qpm_tiles *own = &planner->plan.arrays.tiles;
    own->count = arrays->lattices.first_tile;
    own->lattice_count = arrays->lattices.tile_count;
    QPM_TILE_ARRAYS(QPM_DECLARE)
    if (planner->only_counts) return true;
    listing self = {.planner = planner, .mesh = qpm_lists(planner->problem->mesh)};
    const bool is_done = !planner->bulk.failed && list_all(&self);
    qpm_arena_free(&self.arena);
    return is_done;
}
