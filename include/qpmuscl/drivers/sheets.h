/* Walking over a tile of a lattice. A *sheet* is its cells of one class. */
#ifndef QPMUSCL_SHEETS_H
#define QPMUSCL_SHEETS_H

#include "sites.h"

/* Where in a tile something has happened: whether near its first and its last column, and in which rows and layers. */
typedef struct {
    uint32_t first, last, y, z;
} qpm_footprint;

typedef struct {
    qpm_lattice lattice;
    qpm_lattice_tile tile;
    const uint32_t *lanes; /* [block]: see qpm_site */
    int32_t number;        /* of its class among all */
    int32_t first_block, block_count;
    qpm_lattice_tile next; /* that the same thread comes to */
    qpm_footprint stirred; /* of the tile's sheets so far */
} qpm_sheet;

QPM_KERNEL const qpm_lattice_tile *qpm_lattice_tile_at(const qpm_arrays *arrays, int64_t tile)
{
    return arrays->lattices.tile + (tile - arrays->lattices.first_tile);
}

/* With `has_halo`, it takes in the fitted cells of the halo. */
QPM_KERNEL qpm_sheet qpm_first_sheet(const qpm_arrays *arrays, int64_t tile, int64_t next, bool has_halo)
{
    const qpm_lattice_arrays *all = &arrays->lattices;
    const qpm_lattice_tile own = *qpm_lattice_tile_at(arrays, tile);
    const qpm_lattice lattice = all->lattice[own.lattice];
    const qpm_sheet sheet = {lattice,
                             own,
                             has_halo || !all->owned ? all->fitted : all->owned,
                             lattice.first_class,
                             own.first_block,
                             qpm_motifs_in_tile(&lattice) / (int32_t)QPM_WIDTH,
                             *qpm_lattice_tile_at(arrays, next),
                             {0, 0, 0, 0}};
    return sheet;
}

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define QPM_EACH_SHEET(sheet)                                                                                          \
    for (; sheet.number < sheet.lattice.first_class + sheet.lattice.class_count;                                       \
         sheet.number++, sheet.first_block += sheet.block_count)

/* Those of the warp that have a cell in any lane. */
#define QPM_EACH_SITE(site, arrays, sheet, team)                                                                       \
    for (qpm_site site = qpm_lattice_site(arrays, sheet, (team).warp, (team).lane);                                    \
         site.word < (sheet)->first_block + (sheet)->tile.used_blocks; qpm_next_site(arrays, sheet, team, &site))      \
        if (qpm_find_lanes(sheet, &site))
/* NOLINTEND(bugprone-macro-parentheses) */

QPM_KERNEL const qpm_cell_class *qpm_class_of(const qpm_arrays *arrays, const qpm_sheet *sheet)
{
    return arrays->lattices.cell_class + sheet->number;
}

QPM_KERNEL qpm_site qpm_lattice_site(const qpm_arrays *arrays, const qpm_sheet *sheet, int32_t block, int lane)
{
    const qpm_lattice *lattice = &sheet->lattice;
    const qpm_cell_class *kind = qpm_class_of(arrays, sheet);
    const int32_t motif = block * (int32_t)QPM_WIDTH + lane;
    const int32_t x = motif & ((1 << lattice->tile_bits[0]) - 1);
    const int32_t y = (motif >> lattice->tile_bits[0]) & ((1 << lattice->tile_bits[1]) - 1);
    const int32_t z = motif >> (lattice->tile_bits[0] + lattice->tile_bits[1]);
    const int32_t slot = sheet->tile.slot + kind->slot + x + y * lattice->slot_step[0] + z * lattice->slot_step[1];
    qpm_site site = qpm_site_at_row(kind->block, kind->row, 0);
    site.is_listed = false;
    site.at = (int64_t)((uint32_t)slot / QPM_LANES);
    site.kind = kind;
    site.signs = (const qpm_scalar *)arrays->lattices.sign + (ptrdiff_t)sheet->number * 2 * QPM_MAX_FIXED_FACES;
    site.inverse_volume = ((const qpm_scalar *)arrays->inverse_volume)[kind->block * QPM_WIDTH];
    site.word = sheet->first_block + block;
    site.in_word = lane;
    site.face = sheet->tile.face + x + y * lattice->face_step[0] + z * lattice->face_step[1];
    site.vertex = x + y * lattice->vertex_step[0] + z * lattice->vertex_step[1];
    site.x = x, site.y = y, site.z = z;
    return site;
}

/* Sets the site's lanes. False if its whole block has none. */
QPM_KERNEL bool qpm_find_lanes(const qpm_sheet *sheet, qpm_site *site)
{
    site->lanes = (sheet->lanes[site->word] >> site->in_word) & QPM_ALL_LANES;
    return sheet->lanes[site->word];
}

/* A vector moves on by sums alone. */
QPM_KERNEL void qpm_next_site(const qpm_arrays *arrays, const qpm_sheet *sheet, qpm_team team, qpm_site *site)
{
    if (QPM_LANES == 1) {
        *site = qpm_lattice_site(arrays, sheet, site->word - sheet->first_block + team.warps, team.lane);
        return;
    }
    const qpm_lattice *lattice = &sheet->lattice;
    const int32_t columns = 1 << lattice->tile_bits[0];
    const int32_t rows = 1 << lattice->tile_bits[1];
    site->word++, site->at++;
    site->x += QPM_LANES, site->face += QPM_LANES, site->vertex += QPM_LANES;
    if (site->x < columns) return;
    site->x = 0, site->y++;
    site->at += (lattice->slot_step[0] - columns) / QPM_LANES;
    site->face += lattice->face_step[0] - columns;
    site->vertex += lattice->vertex_step[0] - columns;
    if (site->y < rows) return;
    site->y = 0, site->z++;
    site->at += (lattice->slot_step[1] - rows * lattice->slot_step[0]) / QPM_LANES;
    site->face += lattice->face_step[1] - rows * lattice->face_step[0];
    site->vertex += lattice->vertex_step[1] - rows * lattice->vertex_step[0];
}

/* The rows of a tile are too many and too short for a processor to follow. So each site asks for what the same one of
 * the next tile will read: of an array over the slots, and of one over the faces. */
QPM_KERNEL void qpm_ask_for_slots(const qpm_sheet *sheet, const qpm_site *site, const qpm_real *values, int32_t shift)
{
#if QPM_LANES > 1
    __builtin_prefetch((const qpm_scalar *)(values + site->at) + (sheet->next.slot - sheet->tile.slot + shift));
#else
    (void)sheet, (void)site, (void)values, (void)shift;
#endif
}

QPM_KERNEL void qpm_ask_for_faces(const qpm_sheet *sheet, const qpm_site *site, int faces, const qpm_real *values,
                                  int32_t first)
{
#if QPM_LANES > 1
    const qpm_scalar *next = (const qpm_scalar *)values + first + (sheet->next.face - sheet->tile.face + site->face);
    for (int i = 0; i < (faces + 1) / 2; i++) __builtin_prefetch(next + site->kind->asked_face[i]);
#else
    (void)sheet, (void)site, (void)faces, (void)values, (void)first;
#endif
}

/* Notes the lanes of a site that may change. */
QPM_KERNEL void qpm_stir(qpm_sheet *sheet, const qpm_site *site, unsigned lanes)
{
    const int32_t before_last = (1 << sheet->lattice.tile_bits[0]) - QPM_WAKING_REACH - site->x;
    if (!lanes) return;
    if (site->x < QPM_WAKING_REACH) sheet->stirred.first |= lanes << (32 - QPM_WAKING_REACH + site->x);
    if (before_last < QPM_LANES) sheet->stirred.last |= before_last > 0 ? lanes >> before_last : lanes;
    sheet->stirred.y |= 1U << site->y;
    sheet->stirred.z |= 1U << site->z;
}

/* Bit 0, and bits 1 and 2 if the tile before and that behind are reached along an axis. */
QPM_KERNEL uint32_t qpm_ends_reached(uint32_t first, uint32_t last)
{
    return 1U | (uint32_t)qpm_holds_anywhere(first) << 1 | (uint32_t)qpm_holds_anywhere(last) << 2;
}

QPM_KERNEL uint32_t qpm_ends_near(uint32_t places, int32_t tile_bits)
{
    return qpm_ends_reached(places << (32 - QPM_WAKING_REACH), (places << QPM_WAKING_REACH) >> (1 << tile_bits));
}

/* A tile of a lattice is near the 3^dim round it, in the order of those bits, and then near tiles of the lists. On a
 * GPU, all threads of the warp must call this. */
QPM_KERNEL void qpm_wake_round(const qpm_arrays *arrays, const qpm_clock *clock, int64_t tile, const qpm_sheet *sheet,
                               int lane)
{
    const qpm_tiles *tiles = &arrays->tiles;
    if (!tiles->woken || !qpm_holds_anywhere(sheet->stirred.y)) return;
    const uint32_t x = qpm_ends_reached(sheet->stirred.first, sheet->stirred.last);
    const uint32_t y = qpm_ends_near(sheet->stirred.y, sheet->lattice.tile_bits[1]);
    const uint32_t z = qpm_ends_near(sheet->stirred.z, sheet->lattice.tile_bits[2]);
    const int32_t *near = tiles->near + tiles->first_near[tile];
    const int32_t count = tiles->first_near[tile + 1] - tiles->first_near[tile];
    const uint32_t in_layer = x | (y & 2U ? x << 3 : 0) | (y & 4U ? x << 6 : 0);
    const uint32_t reached = in_layer | (z & 2U ? in_layer << 9 : 0) | (z & 4U ? in_layer << 18 : 0);
    const int32_t round = arrays->dim == 2 ? 9 : 27;
    for (int32_t k = lane; k < count; k += QPM_ROW)
        qpm_wake(tiles, clock, near[k >= round || (reached >> k & 1U) ? k : 0]);
}

/* As QPM_TILE_DRIVER, for a tile of a lattice. */
#define QPM_LATTICE_DRIVER(name, has_halo, function)                                                                   \
    QPM_KERNEL void name##_with(const qpm_arrays *arrays, int faces, const qpm_stage *stage, qpm_clock *clock,         \
                                qpm_sheet *sheet, qpm_team team)                                                       \
    {                                                                                                                  \
        QPM_EACH_SITE (site, arrays, sheet, team) {                                                                    \
            qpm_ask_for_slots(sheet, &site, stage->input, 0);                                                          \
            if (site.lanes) qpm_stir(sheet, &site, function(arrays, faces, stage, clock, &site) & site.lanes);         \
        }                                                                                                              \
    }                                                                                                                  \
    QPM_KERNEL void name(const qpm_arrays *arrays, const qpm_stage *stage, qpm_clock *clock, int64_t tile,             \
                         int64_t next, qpm_team team)                                                                  \
    {                                                                                                                  \
        qpm_sheet sheet = qpm_first_sheet(arrays, tile, next, has_halo);                                               \
        QPM_EACH_SHEET (sheet) {                                                                                       \
            const int faces = qpm_class_of(arrays, &sheet)->faces;                                                     \
            if (faces == 4) name##_with(arrays, 4, stage, clock, &sheet, team);                                        \
            else if (faces == 3) name##_with(arrays, 3, stage, clock, &sheet, team);                                   \
            else if (faces == 6) name##_with(arrays, 6, stage, clock, &sheet, team);                                   \
            else name##_with(arrays, QPM_MAX_FIXED_FACES, stage, clock, &sheet, team);                                 \
        }                                                                                                              \
        qpm_wake_round(arrays, clock, tile, &sheet, team.lane);                                                        \
    }

#endif
