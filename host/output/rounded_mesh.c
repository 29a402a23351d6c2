#include "output/rounded_mesh.h"

#include "problem/bind.h"
#include "problem/case_mesh.h"
#include "qpmuscl/run.h"

static void round_to_floats(double *values, int64_t count)
{
    for (int64_t k = 0; k < count; k++) values[k] = (double)(float)values[k];
}

static qpm_status read_rounded_exodus(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    QPM_TRY(qpm_read_exodus(path, source, error));
    round_to_floats(source->elements.points, 3 * source->elements.point_count);
    return QPM_OK;
}

static qpm_status read_rounded_openfoam(const char *path, qpm_mesh_source *source, qpm_error *error)
{
    QPM_TRY(qpm_read_whole_openfoam(path, source, error));
    round_to_floats(source->elements.points, 3 * source->elements.point_count);
    for (const qpm_cell_array *array = source->arrays; array < source->arrays + source->array_count; array++)
        round_to_floats(array->values, source->elements.cell_count * array->components);
    return QPM_OK;
}

/* Rounding might have tipped a choice of `refine`, and so given other cells, or another order. */
static bool has_same_cells(const qpm_mesh *exact, const qpm_mesh *rounded)
{
    bool is_same = exact->cell_count == rounded->cell_count;
    for (int32_t c = 0; is_same && c < exact->cell_count; c++)
        is_same = qpm_vec3_distance(qpm_point_to_file(exact, exact->centroid[c]),
                                    qpm_point_to_file(rounded, rounded->centroid[c])) <=
                  0.05 * pow(exact->volume[c], 1.0 / exact->dim) + 4 * rounded->noise;
    return is_same;
}

bool qpm_is_rounded_mesh(const qpm_case *description, const char *name, uint64_t fingerprint)
{
    qpm_mesh_reader *readers[] = { QPM_FORMATS(QPM_WITH_READER, QPM_WITH_READER) };
    for (size_t k = 0; k < sizeof readers / sizeof *readers; k++)
        readers[k] = readers[k] == qpm_read_exodus     ? read_rounded_exodus
                     : readers[k] == qpm_read_openfoam ? read_rounded_openfoam
                                                       : NULL;
    qpm_error unwanted;
    qpm_mesh *rounded = NULL;
    qpm_mesh *exact = NULL;
    const bool matches = !qpm_is_generated(name) &&
                         qpm_open_case_mesh(readers, description, name, QPM_ALONE, &rounded, &unwanted) == QPM_OK &&
                         qpm_fingerprint_with_arrays(description, rounded) == fingerprint &&
                         qpm_mesh_read(name, description, &exact, &unwanted) == QPM_OK &&
                         has_same_cells(exact, rounded);
    qpm_mesh_destroy(rounded);
    qpm_mesh_destroy(exact);
    return matches;
}
