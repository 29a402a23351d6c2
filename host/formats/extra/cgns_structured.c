/* The cells and the boundary conditions of a structured zone. */
#include "formats/extra/cgns_zone.h"

void qpm_cgns_add_boxes(const reader *in, const int64_t *lo, const int64_t *hi, int32_t group)
{
    static const int corner_bits[8] = {0, 1, 3, 2, 4, 5, 7, 6};
    int64_t first = in->first_point;
    int64_t steps[3] = {0, 0, 0};
    int64_t counts[3] = {1, 1, 1};
    int dim = 0;
    for (int64_t k = 0, step = 1; k < in->dim; step *= in->sizes[k++]) {
        const int64_t from = lo[k] < hi[k] ? lo[k] : hi[k];
        const int64_t to = lo[k] < hi[k] ? hi[k] : lo[k];
        if (from < 1 || to > in->sizes[k]) refuse(in, "a boundary condition lies outside it");
        first += (from - 1) * step;
        steps[dim] = step;
        if (from < to) counts[dim++] = to - from;
    }
    for (int64_t box = 0; dim == in->dim - (group >= 0) && box < counts[0] * counts[1] * counts[2]; box++) {
        const int64_t index[3] = {box % counts[0], box / counts[0] % counts[1], box / counts[0] / counts[1]};
        int32_t nodes[8];
        for (int corner = 0; corner < 1 << dim; corner++) {
            int64_t node = first;
            for (int k = 0; k < dim; k++) node += (index[k] + (corner_bits[corner] >> k & 1)) * steps[k];
            nodes[corner] = (int32_t)node;
        }
        const int shape = dim == 1 ? QPM_SEGMENT : dim == 2 ? QPM_QUADRILATERAL : QPM_HEXAHEDRON;
        qpm_need_memory(group < 0 ? qpm_source_add_element(in->source, shape, nodes, 1 << dim)
                                  : qpm_source_add_marker(in->source, group, nodes, 1 << dim));
    }
}

/* Faces are counted as points across themselves, and as cells along. Where the file does not say which index is across,
 * it is the one that stands at an end of the zone, and least looks like a range over all of its cells. */
static void add_faces(const reader *in, const int64_t *first, const int64_t *last, const condition *own)
{
    int across = own->across < in->dim ? own->across : -1;
    for (int k = 0, best = 0; k < in->dim && own->across < 0; k++) {
        const int64_t at = first[k];
        const int likeness = at != last[k]            ? 0
                             : at == in->sizes[k]     ? 4
                             : in->sizes[k] == 2      ? 1
                             : at == 1                ? 3
                             : at == in->sizes[k] - 1 ? 2
                                                      : 0;
        if (likeness > best) across = k;
        if (likeness > best) best = likeness;
    }
    if (across < 0) refuse(in, "a boundary condition is on no side of it");
    int64_t lo[3] = {1, 1, 1};
    int64_t hi[3] = {1, 1, 1};
    for (int k = 0; k < in->dim; k++) {
        lo[k] = first[k] < last[k] ? first[k] : last[k];
        hi[k] = first[k] < last[k] ? last[k] : first[k];
        if (k != across) hi[k] += hi[k] < in->sizes[k];
        else if (own->across < 0 && lo[k] > 1) lo[k] = hi[k] = in->sizes[k];
    }
    qpm_cgns_add_boxes(in, lo, hi, own->group);
}

void qpm_cgns_name_by_points(reader *in, const bool *is_listed, int32_t group)
{
    qpm_need_memory(qpm_expect_data((double)in->point_count));
    bool *in_source = qpm_take(&in->scratch, in->source->elements.point_count, sizeof *in_source);
    memcpy(in_source + in->first_point, is_listed, (size_t)in->point_count * sizeof *is_listed);
    const int64_t marked =
        qpm_source_mark_by_points(in->source, in->first_cell, in->end_cell, in->dim, in_source, group);
    qpm_release(&in->scratch, in_source);
    if (!marked)
        qpm_notice(&in->source->notices, "the file has no faces for the boundary \"%s\"; pick them with \"where\"\n",
                   in->source->group_names[group]);
    qpm_need_memory(marked >= 0);
}

static void name_by_list(reader *in, const condition *own)
{
    bool *is_listed = qpm_take(&in->scratch, in->point_count, sizeof *is_listed);
    for (const int64_t *index = own->items; index < own->items + own->count; index += in->dim) {
        int64_t point = 0;
        for (int k = in->dim - 1; k >= 0; k--) {
            if (index[k] < 1 || index[k] > in->sizes[k]) refuse(in, "a boundary condition lies outside it");
            point = point * in->sizes[k] + index[k] - 1;
        }
        is_listed[point] = true;
        if (!own->is_on_points) add_faces(in, index, index, own);
    }
    if (own->is_on_points) qpm_cgns_name_by_points(in, is_listed, own->group);
}

void qpm_cgns_name_structured(reader *in, const condition *own)
{
    if (own->count % in->dim || (own->is_range && own->count != 2 * (int64_t)in->dim))
        refuse(in, "a boundary condition is damaged");
    if (own->is_range && own->is_on_points) qpm_cgns_add_boxes(in, own->items, own->items + in->dim, own->group);
    else if (own->is_range) add_faces(in, own->items, own->items + in->dim, own);
    else name_by_list(in, own);
}
