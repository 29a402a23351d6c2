#include "mesh/source.h"

#include "base/order.h"
#include "mesh/shape.h"

qpm_status qpm_check_memory_for_cells(double cells, int dim, const char *maker, qpm_error *error)
{
    /* A mesh alone takes at least the first, and a run on boxes about the second. */
    const double least = cells * (dim == 1 ? 120 : dim == 2 ? 200 : 300);
    const double usual = cells * (dim == 1 ? 400 : dim == 2 ? 900 : 1700);
    if (least <= qpm_memory_limit()) return QPM_OK;
    return qpm_fail(
        error, QPM_ERR_MEMORY,
        "%s %s cells. A run on them needs about %.3g GB of memory, and this process can have %.3g GB; ask for fewer",
        maker, qpm_in_thousands(cells).text, usual / 1e9, qpm_memory_limit() / 1e9);
}

bool qpm_source_reserve(qpm_mesh_source *source, int64_t points, int64_t elements, int64_t nodes)
{
    qpm_cells *cells = &source->elements;
    qpm_arena *arena = &source->arena;
    const int64_t used_nodes = cells->starts ? cells->starts[cells->cell_count] : 0;
    return QPM_RESERVE(arena, cells->points, 3 * (cells->point_count + points)) &&
           QPM_RESERVE(arena, cells->shapes, cells->cell_count + elements) &&
           QPM_RESERVE(arena, cells->starts, cells->cell_count + elements + 1) &&
           QPM_RESERVE(arena, cells->nodes, used_nodes + nodes);
}

bool qpm_source_add_element(qpm_mesh_source *source, int shape, const int32_t *nodes, int count)
{
    qpm_cells *cells = &source->elements;
    if (!qpm_source_reserve(source, 0, 1, count)) return false;
    const int64_t start = cells->starts[cells->cell_count];
    memcpy(cells->nodes + start, nodes, (size_t)count * sizeof *nodes);
    cells->shapes[cells->cell_count++] = (uint8_t)shape;
    cells->starts[cells->cell_count] = start + count;
    if (!source->group) return true;
    if (!QPM_RESERVE(&source->arena, source->group, cells->cell_count)) return false;
    source->group[cells->cell_count - 1] = -1;
    return true;
}

bool qpm_source_add_marker(qpm_mesh_source *source, int32_t group, const int32_t *corners, int count)
{
    const int64_t element = source->elements.cell_count;
    if (!source->group) {
        if (!QPM_RESERVE(&source->arena, source->group, element + 1)) return false;
        memset(source->group, -1, (size_t)element * sizeof *source->group);
    }
    if (!qpm_source_add_element(source, qpm_shape_of_facet(count), corners, count)) return false;
    source->group[element] = group;
    return true;
}

int32_t qpm_source_add_group(qpm_mesh_source *source, const char *name, size_t length, qpm_group_kind kind)
{
    const char *copy = qpm_copy_as_utf8(&source->arena, name, length);
    if (!copy || !QPM_RESERVE(&source->arena, source->group_names, source->group_count + 1) ||
        !QPM_RESERVE(&source->arena, source->group_kinds, source->group_count + 1))
        return -1;
    source->group_names[source->group_count] = copy;
    source->group_kinds[source->group_count] = (uint8_t)kind;
    return source->group_count++;
}

/* Two triangles turned against each other fill a box, so every other one is. */
int32_t qpm_source_add_root(qpm_mesh_source *source, qpm_root root)
{
    if (!QPM_RESERVE(&source->arena, source->roots, source->root_count + 1)) return 0;
    for (int k = 0; root.motif == QPM_TRIANGLES && source->root_count % 2 && k < 2; k++)
        root.basis[k] = qpm_vec3_scale(-1, root.basis[k]);
    source->roots[source->root_count] = root;
    return ++source->root_count;
}

int32_t qpm_source_add_side(qpm_mesh_source *source, const char *pair, bool is_second)
{
    char name[300];
    qpm_format(name, sizeof name, "%.280s\n%d", pair, is_second);
    source->declares_periodic = true;
    return qpm_source_add_group(source, name, strlen(name), QPM_GROUP_PAIRED);
}

qpm_cell_array *qpm_source_add_array(qpm_mesh_source *source, const char *name, int components, bool at_points)
{
    qpm_arena *arena = &source->arena;
    const qpm_cell_array array = {qpm_copy_as_utf8(arena, name, strlen(name)), components,
                                  QPM_NEW(arena, double, source->elements.cell_count *components),
                                  at_points ? QPM_NEW(arena, double, source->elements.point_count *components) : NULL};
    if (arena->failed || !QPM_RESERVE(arena, source->arrays, source->array_count + 1)) return NULL;
    source->arrays[source->array_count] = array;
    return &source->arrays[source->array_count++];
}

void qpm_source_average_points(const qpm_mesh_source *source, const qpm_cell_array *array)
{
    const qpm_cells *cells = &source->elements;
    for (int64_t e = 0; e < cells->cell_count; e++) {
        double *mean = array->values + e * array->components;
        int count = 0;
        qpm_corner_walk walk = qpm_walk_corners(cells, e);
        for (const int32_t *node = qpm_next_corner(&walk); node; node = qpm_next_corner(&walk), count++)
            for (int k = 0; k < array->components; k++)
                mean[k] += array->at_points[(int64_t)*node * array->components + k];
        for (int k = 0; k < array->components; k++) mean[k] /= count;
    }
}

int64_t qpm_source_mark_by_points(qpm_mesh_source *source, int64_t first, int64_t end, int dim, const bool *is_listed,
                                  int32_t group)
{
    qpm_arena arena = {0};
    qpm_keyed *found = NULL; /* the hash of its corners -> cell * QPM_MAX_NEIGHBOURS + facet */
    int64_t count = 0;
    qpm_facet_walk walk;
    for (int64_t c = first; c < end; c++) {
        if (qpm_shape_dimension(source->elements.shapes[c]) != dim || qpm_check_nodes(&source->elements, c)) continue;
        for (qpm_walk_facets(&source->elements, c, NULL, &walk); qpm_next_facet(&walk);) {
            bool is_in = true;
            for (int k = 0; k < walk.count; k++) is_in = is_in && is_listed[walk.corners[k]];
            if (is_in && QPM_RESERVE(&arena, found, count + 1))
                found[count++] =
                    (qpm_keyed){qpm_hash_nodes(walk.corners, walk.count), c * QPM_MAX_NEIGHBOURS + walk.index};
        }
    }
    int64_t marked = arena.failed || (count && !qpm_sort_keyed(found, count)) ? -1 : 0;
    for (int64_t k = 0; k < count && marked >= 0; k++) {
        if ((k > 0 && found[k].key == found[k - 1].key) || (k + 1 < count && found[k].key == found[k + 1].key))
            continue;
        qpm_walk_facets(&source->elements, found[k].item / QPM_MAX_NEIGHBOURS, NULL, &walk);
        while (qpm_next_facet(&walk) && walk.index != found[k].item % QPM_MAX_NEIGHBOURS) continue;
        marked = qpm_source_add_marker(source, group, walk.corners, walk.count) ? marked + 1 : -1;
    }
    qpm_arena_free(&arena);
    return marked;
}

void qpm_source_filter(qpm_mesh_source *source, const bool *keep)
{
    qpm_cells *cells = &source->elements;
    int64_t kept = 0;
    int64_t end = 0;
    for (int64_t e = 0; e < cells->cell_count; e++) {
        const int64_t start = end;
        end = cells->starts[e + 1];
        if (!keep[e]) continue;
        memmove(cells->nodes + cells->starts[kept], cells->nodes + start, (size_t)(end - start) * sizeof *cells->nodes);
        cells->starts[kept + 1] = cells->starts[kept] + end - start;
        cells->shapes[kept] = cells->shapes[e];
        if (source->group) source->group[kept] = source->group[e];
        if (source->root_of) source->root_of[kept] = source->root_of[e];
        if (source->label) source->label[kept] = source->label[e];
        for (int a = 0; a < source->array_count; a++) {
            const qpm_cell_array *array = &source->arrays[a];
            memmove(array->values + kept * array->components, array->values + e * array->components,
                    (size_t)array->components * sizeof *array->values);
        }
        kept++;
    }
    cells->cell_count = kept;
}
