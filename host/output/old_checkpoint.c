#include "output/old_checkpoint.h"

#include "problem/bind.h"
#include "problem/case_mesh.h"
#include "qpmuscl/run.h"

static uint64_t hash_words(uint64_t hash, const void *words, int64_t count)
{
    for (int64_t k = 0; k < count; k++) {
        uint64_t word = 0;
        memcpy(&word, (const char *)words + 8 * k, 8);
        hash = qpm_mix(hash ^ word);
    }
    return hash;
}

static uint64_t hash_rows(uint64_t hash, const qpm_rows *table)
{
    return hash_words(hash, table->values, table->rows * table->columns);
}

/* A checksum may be absent only with its table. */
static bool checksum_holds(hid_t file, const char *name, const qpm_rows *table, uint64_t hash)
{
    uint64_t stored = 0;
    return qpm_hdf_read_attribute(file, name, H5T_NATIVE_UINT64, 1, &stored) ? stored == hash : !table->values;
}

bool qpm_old_checksums_hold(hid_t file, const qpm_checkpoint *head, const qpm_stored_tables *tables)
{
    uint64_t text = 0;
    (void)qpm_hdf_read_attribute(file, "problem_fingerprint", H5T_NATIVE_UINT64, 1, &text);
    const qpm_progress *at = &head->progress;
    const void *const words[] = {&head->format,
                                 &head->mesh_fingerprint,
                                 &text,
                                 &head->probes_fingerprint,
                                 &at->time,
                                 &at->rate,
                                 &at->dt_limit,
                                 &at->steps,
                                 &at->repairs,
                                 &at->repeated_steps,
                                 &head->end,
                                 &head->frame_interval,
                                 &head->frames_asked};
    uint64_t hash = 0;
    for (size_t k = 0; k < sizeof words / sizeof *words; k++) hash = hash_words(hash, words[k], 1);
    hash = hash_words(hash, head->start_totals, head->format == 1 ? 5 : 64);
    hash = hash_rows(hash_rows(hash, &tables->state), &tables->frames);
    hash = hash_rows(hash_rows(hash, &tables->totals), &tables->probes);
    const uint64_t of_sums = qpm_mix(hash_rows(0, &tables->passed)) ^ hash_rows(0, &tables->extremes);
    const uint64_t of_damper = qpm_mix(hash_rows(0, &tables->damper_sum) ^ (uint64_t)head->damper_samples);
    return tables->state.values && checksum_holds(file, "checksum", &tables->state, hash) &&
           checksum_holds(file, "boundaries_checksum", &tables->boundaries, hash_rows(0, &tables->boundaries)) &&
           checksum_holds(file, "tally_checksum", &tables->passed, of_sums) &&
           checksum_holds(file, "damper_checksum", &tables->damper_sum, of_damper);
}

static void pad(qpm_rows *table, int64_t rows, int64_t columns, qpm_arena *arena)
{
    const qpm_rows old = *table;
    *table = (qpm_rows){QPM_NEW(arena, double, rows *columns), rows, columns};
    for (int64_t row = 0; table->values && row < rows; row++)
        for (int64_t k = 0; k < columns; k++)
            table->values[row * columns + k] =
                row < old.rows && k < old.columns ? old.values[row * old.columns + k] : (double)NAN;
}

void qpm_complete_old_tables(const qpm_stored_tables *shapes, qpm_arena *arena, qpm_stored_tables *tables)
{
    pad(&tables->boundaries, tables->boundaries.rows, shapes->boundaries.columns, arena);
    pad(&tables->passed, shapes->passed.rows, shapes->passed.columns, arena);
}

const char *qpm_match_old_problem(hid_t file, const qpm_case *description)
{
    uint64_t text = 0;
    uint64_t meaning = 0;
    (void)qpm_hdf_read_attribute(file, "problem_fingerprint", H5T_NATIVE_UINT64, 1, &text);
    const bool has_meaning = qpm_hdf_read_attribute(file, "meaning_fingerprint", H5T_NATIVE_UINT64, 1, &meaning);
    return qpm_changed_defaults(description, text, has_meaning ? &meaning : NULL);
}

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
    const qpm_mesh_facts *facts = qpm_facts(rounded);
    bool is_same = qpm_facts(exact)->cell_count == facts->cell_count;
    for (int32_t c = 0; is_same && c < facts->cell_count; c++)
        is_same = qpm_vec3_distance(qpm_point_to_file(exact, qpm_centroid_at(exact, c)),
                                    qpm_point_to_file(rounded, qpm_centroid_at(rounded, c))) <=
                  0.05 * pow(qpm_volume_at(exact, c), 1.0 / facts->dim) + 4 * facts->noise;
    return is_same;
}

bool qpm_is_rounded_mesh(const qpm_case *description, const char *name, uint64_t fingerprint)
{
    qpm_mesh_reader *readers[] = { QPM_FORMATS(QPM_WITH_READER, QPM_WITH_READER) };
    for (size_t k = 0; k < sizeof readers / sizeof *readers; k++)
        readers[k] = readers[k] == qpm_read_exodus     ? read_rounded_exodus
                     : readers[k] == qpm_read_openfoam ? read_rounded_openfoam
                                                       : NULL;
    qpm_mesh *rounded = NULL;
    qpm_mesh *exact = NULL;
    const bool matches = !qpm_is_generated(name) &&
                         qpm_open_case_mesh(readers, description, name, QPM_ALONE, &rounded, NULL) == QPM_OK &&
                         qpm_fingerprint_with_arrays(description, rounded) == fingerprint &&
                         qpm_mesh_read(name, description, &exact, NULL) == QPM_OK && has_same_cells(exact, rounded);
    qpm_mesh_destroy(rounded);
    qpm_mesh_destroy(exact);
    return matches;
}
