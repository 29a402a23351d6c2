/* A *site* is a block of cells as a driver sees it, on the lists or in a lattice. The functions here are all that
 * differs between the two: a gather or a shifted load, and coefficients of the cells' own or of their model. */
#ifndef QPMUSCL_SITES_H
#define QPMUSCL_SITES_H

#include "tiles.h"

typedef struct {
    int64_t block, row; /* that have its coefficients */
    int64_t at;         /* its position among the slots */
    int lane;
    unsigned lanes; /* a bit for each that has a cell to work on. The others hold copies, or nothing */
    bool is_listed;

    /* In a lattice. */
    const qpm_cell_class *kind;
    const qpm_scalar *signs; /* of its flows against those of the faces; then the least flows that leave */
    qpm_scalar inverse_volume;
    int32_t word, in_word; /* its block among the lattices', and its lane there */
    int32_t face, vertex;  /* the first of its motif */
    int32_t x, y, z;       /* its motif in its tile */
} qpm_site;

QPM_KERNEL qpm_site qpm_site_at_row(int64_t block, int64_t row, int lane)
{
    const qpm_site site = {
        block, row, qpm_position(block, lane), lane, QPM_ALL_LANES, true, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 0};
    return site;
}

QPM_KERNEL qpm_site qpm_listed_site(const qpm_arrays *arrays, int64_t block, int lane)
{
    return qpm_site_at_row(block, arrays->first_row[block], lane);
}

QPM_KERNEL qpm_real qpm_inverse_volume_of(const qpm_arrays *arrays, const qpm_site *site)
{
    return site->is_listed ? arrays->inverse_volume[site->at] : qpm_splat(site->inverse_volume);
}

/* The values of the slots across face i, which on the lists are in `list`. */
QPM_KERNEL qpm_real qpm_across(const qpm_site *site, const int32_t *list, const qpm_real *values, int i)
{
    if (site->is_listed) return qpm_gather(values, qpm_indices(list, site->row + i, site->lane));
    return qpm_load((const qpm_scalar *)(values + site->at) + site->kind->across[i]);
}

QPM_KERNEL qpm_pairs qpm_pairs_across(const qpm_site *site, const int32_t *list, const qpm_pairs *values, int i)
{
    if (site->is_listed) return qpm_gather_pairs(values, qpm_indices(list, site->row + i, site->lane));
    return qpm_load_pairs(values + site->at, site->kind->across[i]);
}

QPM_KERNEL qpm_span qpm_widen_by_neighbours(const qpm_arrays *arrays, qpm_span range, const qpm_real *values,
                                            const qpm_site *site, int faces)
{
    for (int i = 0; i < faces; i++) range = qpm_widen(range, qpm_across(site, arrays->neighbour, values, i));
    return range;
}

/* The position of side i in an array that has a number for each. */
QPM_KERNEL ptrdiff_t qpm_side_step(const qpm_arrays *arrays, const qpm_site *site)
{
    return site->is_listed ? QPM_ROW : arrays->lattices.side_step / QPM_LANES;
}

QPM_KERNEL int64_t qpm_side_of(const qpm_arrays *arrays, const qpm_site *site, int i)
{
    const int64_t first = site->is_listed
                              ? qpm_position(site->row, site->lane)
                              : site->at + (arrays->lattices.first_side - arrays->lattices.first_slot) / QPM_LANES;
    return first + i * qpm_side_step(arrays, site);
}

/* What such an array has for the same face from the other cell. */
QPM_KERNEL qpm_real qpm_twin_of(const qpm_arrays *arrays, const qpm_site *site, const qpm_real *values, int i)
{
    if (site->is_listed) return qpm_gather(values, qpm_indices(arrays->twin, site->row + i, site->lane));
    return qpm_load((const qpm_scalar *)(values + qpm_side_of(arrays, site, 0)) + site->kind->twin[i]);
}

/* Of a given velocity, out through face i. A lattice has one number for both sides. */
QPM_KERNEL qpm_real qpm_flow_of(const qpm_arrays *arrays, const qpm_site *site, int i)
{
    if (site->is_listed) return arrays->face[qpm_position(site->row + i, site->lane)];
    const qpm_scalar *flows = (const qpm_scalar *)arrays->face + arrays->lattices.first_flow + site->face;
    return site->signs[i] * qpm_load(flows + site->kind->face[i]);
}

/* `value` where the site has cells, and else `other`. */
QPM_KERNEL qpm_real qpm_in_cells(const qpm_site *site, qpm_real value, qpm_real other)
{
    if (QPM_LANES == 1 || site->lanes == QPM_ALL_LANES) return value;
    return qpm_select(qpm_load_mask(site->lanes, 0), value, other);
}

/* Defines the driver `name` for a tile of the lists, from function(arrays, faces, stage, clock, site). That returns the
 * lanes that wake the tiles near them. `end` names the count of the blocks that it is for. */
#define QPM_TILE_DRIVER(name, end, function)                                                                           \
    QPM_KERNEL void name(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile, int lane)   \
    {                                                                                                                  \
        uint32_t reach = 0;                                                                                            \
        QPM_EACH_BLOCK (block, tile, arrays->end) {                                                                    \
            const qpm_site site = qpm_listed_site(arrays, block, lane);                                                \
            const int faces = qpm_faces_of(arrays, block);                                                             \
            const unsigned lanes = faces == 3   ? function(arrays, 3, stage, clock, &site)                             \
                                   : faces == 4 ? function(arrays, 4, stage, clock, &site)                             \
                                                : function(arrays, faces, stage, clock, &site);                        \
            reach |= qpm_reach_if(&arrays->tiles, block, lanes);                                                       \
        }                                                                                                              \
        qpm_wake_near(&arrays->tiles, clock, tile, reach, lane);                                                       \
    }

#endif
