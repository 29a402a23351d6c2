#include "output/checkpoint.h"

#include "base/folder.h"
#include "output/old_checkpoint.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum { FORMAT = 3, ATTRIBUTES = 19, NEEDED_ATTRIBUTES = 17, OLD_ATTRIBUTES = 13, TABLES = 10 };

typedef struct {
    const char *name;
    hid_t type;
    hsize_t count;
    void *value;
} attribute;

static attribute attribute_of(qpm_checkpoint *head, int k)
{
    const attribute all[ATTRIBUTES] = {{"format_version", H5T_NATIVE_INT64, 1, &head->format},
                                       {"mesh_fingerprint", H5T_NATIVE_UINT64, 1, &head->mesh_fingerprint},
                                       {"probes_fingerprint", H5T_NATIVE_UINT64, 1, &head->probes_fingerprint},
                                       {"time", H5T_NATIVE_DOUBLE, 1, &head->progress.time},
                                       {"rate", H5T_NATIVE_DOUBLE, 1, &head->progress.rate},
                                       {"dt_limit", H5T_NATIVE_DOUBLE, 1, &head->progress.dt_limit},
                                       {"steps", H5T_NATIVE_INT64, 1, &head->progress.steps},
                                       {"repairs", H5T_NATIVE_INT64, 1, &head->progress.repairs},
                                       {"repeated_steps", H5T_NATIVE_INT64, 1, &head->progress.repeated_steps},
                                       {"end", H5T_NATIVE_DOUBLE, 1, &head->end},
                                       {"frame_interval", H5T_NATIVE_DOUBLE, 1, &head->frame_interval},
                                       {"frames_asked", H5T_NATIVE_INT64, 1, &head->frames_asked},
                                       {"start_totals", H5T_NATIVE_DOUBLE, QPM_MAX_FIELDS, head->start_totals},
                                       {"meaning_fingerprint", H5T_NATIVE_UINT64, 1, &head->meaning_fingerprint},
                                       {"damper_samples", H5T_NATIVE_INT64, 1, &head->damper_samples},
                                       {"left_open_air", H5T_NATIVE_INT64, 1, &head->has_left_open_air},
                                       {"face_order", H5T_NATIVE_DOUBLE, 1, &head->face_order},
                                       {"flows_fingerprint", H5T_NATIVE_UINT64, 1, &head->flows_fingerprint},
                                       {"cells_fingerprint", H5T_NATIVE_UINT64, 1, &head->cells_fingerprint}};
    return all[k];
}

typedef struct {
    const char *name;
    qpm_rows *table;
} dataset;

static dataset dataset_of(qpm_stored_tables *tables, int k)
{
    const dataset all[TABLES] = {{"state", &tables->state},      {"damper_sum", &tables->damper_sum},
                                 {"frames", &tables->frames},    {"totals", &tables->totals},
                                 {"probes", &tables->probes},    {"boundaries", &tables->boundaries},
                                 {"passed", &tables->passed},    {"probe_extremes", &tables->extremes},
                                 {"face_flows", &tables->flows}, {"outside", &tables->outside}};
    return all[k];
}

static uint64_t hash_probe(uint64_t hash, const qpm_location *probe)
{
    for (int axis = 0; axis < 3; axis++) hash = qpm_hash_double(hash, probe->at.at[axis]);
    return hash;
}

uint64_t qpm_fingerprint_of_probes(const qpm_case *description)
{
    uint64_t hash = 0;
    for (int k = 0; k < description->probe_count; k++) hash = hash_probe(hash, &description->probes[k]);
    return hash;
}

/* In equal chunks of about 512 kB, each with a checksum. That is the Adler-32 of a zlib stream that does not compress,
 * as HDF5's own Fletcher-32 passes a chunk that has been wiped to zeros. */
static bool write_table(hid_t file, const char *name, const qpm_rows *table)
{
    const hsize_t sizes[2] = {(hsize_t)table->rows, (hsize_t)table->columns};
    const hsize_t chunk[2] = {1 + (sizes[0] - 1) / (1 + sizes[0] * sizes[1] / 65536), sizes[1]};
    const hid_t space = H5Screate_simple(2, sizes, NULL);
    const hid_t properties = H5Pcreate(H5P_DATASET_CREATE);
    bool written =
        !table->rows || (H5Pset_chunk(properties, 2, chunk) >= 0 &&
                         H5Pset_filter(properties, H5Z_FILTER_DEFLATE, H5Z_FLAG_MANDATORY, 1, &(unsigned){0}) >= 0);
    const hid_t set = H5Dcreate2(file, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, properties, H5P_DEFAULT);
    written = written && H5Dwrite(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, table->values) >= 0;
    written = H5Dclose(set) >= 0 && written;
    H5Pclose(properties);
    H5Sclose(space);
    return written;
}

qpm_status qpm_checkpoint_write(const char *path, const qpm_checkpoint_subject *subject, qpm_checkpoint head,
                                qpm_stored_tables tables, qpm_error *error)
{
    head.format = FORMAT;
    head.mesh_fingerprint = subject->mesh_fingerprint;
    head.cells_fingerprint = subject->cells_fingerprint;
    head.meaning_fingerprint = subject->description->fingerprint.meaning;
    head.probes_fingerprint = qpm_fingerprint_of_probes(subject->description);
    qpm_hdf_image image;
    qpm_hdf_begin(&image, "checkpoint", H5F_LIBVER_V110); /* which has checksums on its indices of chunks too */
    bool written = image.file >= 0;
    for (int k = 0; written && k < ATTRIBUTES; k++) {
        const attribute own = attribute_of(&head, k);
        written = qpm_hdf_write_attribute(image.file, own.name, own.type, own.count, own.value);
    }
    for (int k = 0; written && k < TABLES; k++)
        written = write_table(image.file, dataset_of(&tables, k).name, dataset_of(&tables, k).table);
    const qpm_status status = qpm_hdf_end(&image) && written ? qpm_write_whole(path, image.bytes, image.size, error)
                                                             : qpm_out_of_memory(error, "making a checkpoint");
    free(image.bytes);
    return status;
}

/* Without a lock, which fails on many cluster file systems. The folder's own lock keeps other runs out. */
static hid_t open_to_read(const char *path)
{
    H5dont_atexit(); /* after a damaged file, HDF5's own clean-up complains at length */
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    const hid_t properties = H5Pcreate(H5P_FILE_ACCESS);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERS_MINOR == 10 && H5_VERS_RELEASE >= 7)
    (void)H5Pset_file_locking(properties, false, true);
#endif
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, properties);
    H5Pclose(properties);
    return file;
}

/* False if it is damaged. The old formats may lack the last attributes. */
static bool read_head(hid_t file, qpm_checkpoint *head)
{
    *head = (qpm_checkpoint){0};
    for (int k = 0; k < ATTRIBUTES; k++) {
        const attribute own = attribute_of(head, k);
        if (!qpm_hdf_read_attribute(file, own.name, own.type, own.count, own.value))
            return k >= OLD_ATTRIBUTES &&
                   (head->format < FORMAT || (k >= NEEDED_ATTRIBUTES && H5Aexists(file, own.name) == 0));
    }
    return true;
}

/* A table that cannot be read stays as it is. */
static bool read_table(hid_t file, const char *name, qpm_arena *arena, qpm_rows *table)
{
    hsize_t bytes = 0;
    hsize_t sizes[2] = {0, 0};
    const hid_t set = H5Dopen2(file, name, H5P_DEFAULT);
    const hid_t space = H5Dget_space(set);
    const bool fits = H5Sget_simple_extent_ndims(space) == 2 && H5Sget_simple_extent_dims(space, sizes, NULL) == 2 &&
                      H5Fget_filesize(file, &bytes) >= 0 && sizes[1] && sizes[0] <= bytes / sizeof(double) / sizes[1];
    double *values = fits ? QPM_NEW(arena, double, (int64_t)(sizes[0] * sizes[1])) : NULL;
    const bool read = values && H5Dread(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0;
    if (read) *table = (qpm_rows){values, (int64_t)sizes[0], (int64_t)sizes[1]};
    H5Sclose(space);
    H5Dclose(set);
    return read;
}

/* Finds `wanted` of the probes from `first` on, in their order, whose hash on top of `hash` is the fingerprint. */
typedef struct {
    const qpm_case *description;
    uint64_t fingerprint;
    bool *is_old; /* [probe] */
    int64_t tries_left;
} probe_search;

static bool find_probes(probe_search *search, int first, int64_t wanted, uint64_t hash)
{
    if (wanted == 0) return hash == search->fingerprint;
    for (int k = first; k + wanted <= search->description->probe_count && search->tries_left-- > 0; k++) {
        search->is_old[k] = find_probes(search, k + 1, wanted - 1, hash_probe(hash, &search->description->probes[k]));
        if (search->is_old[k]) return true;
    }
    return false;
}

/* A probe's extremes are those that were stored, if any, and those of its history. */
static void find_extremes(const qpm_rows *history, const bool *is_old, const qpm_rows *stored, qpm_rows *extremes)
{
    for (int64_t probe = 0, old = 0; probe < extremes->rows; old += is_old[probe++]) {
        for (int64_t k = 0; k < extremes->columns; k += 2) {
            double *own = extremes->values + probe * extremes->columns + k;
            const bool is_stored = is_old[probe] && old < stored->rows;
            own[0] = is_stored ? stored->values[old * stored->columns + k] : HUGE_VAL;
            own[1] = is_stored ? stored->values[old * stored->columns + k + 1] : -HUGE_VAL;
            for (int64_t row = 0; !is_stored && row < history->rows; row++) {
                const double value =
                    history->values[row * history->columns + ROW_VALUES + (probe * extremes->columns + k) / 2];
                own[0] = qpm_fmin(value, own[0]);
                own[1] = qpm_fmax(value, own[1]);
            }
        }
    }
}

/* Spreads the stored history over the columns of the case's probes. */
static qpm_status widen_probes(const qpm_checkpoint_subject *subject, uint64_t fingerprint, qpm_arena *arena,
                               qpm_stored_tables *tables, qpm_error *error)
{
    const qpm_rows stored = tables->probes;
    const int64_t columns = subject->shapes.probes.columns;
    const int64_t variables = subject->shapes.passed.columns;
    qpm_rows extremes = subject->shapes.extremes;
    probe_search search = {subject->description, fingerprint, QPM_NEW(arena, bool, extremes.rows), 10000000};
    double *values = QPM_NEW(arena, double, stored.rows *columns);
    extremes.values = QPM_NEW(arena, double, extremes.rows *extremes.columns);
    if (arena->failed) return qpm_out_of_memory(error, "reading the checkpoint");
    if (stored.columns < ROW_VALUES || !find_probes(&search, 0, (stored.columns - ROW_VALUES) / variables, 0))
        return qpm_refuse(error,
                          "the checkpoint is of a run with other probes. Keep those in their order, so that their "
                          "history is not lost; more may be added");
    tables->probes = (qpm_rows){values, stored.rows, columns};
    for (int64_t row = 0; row < stored.rows; row++) {
        const double *next = stored.values + row * stored.columns;
        for (int64_t k = 0; k < columns; k++)
            *values++ = k < ROW_VALUES || search.is_old[(k - ROW_VALUES) / variables] ? *next++ : (double)NAN;
    }
    find_extremes(&tables->probes, search.is_old, &tables->extremes, &extremes);
    tables->extremes = extremes;
    return QPM_OK;
}

static bool has_shape(qpm_rows table, qpm_rows shape)
{
    return table.rows == shape.rows && table.columns == shape.columns;
}

/* Histories have any number of rows, and the probes may be fewer. */
static bool has_shapes(const qpm_checkpoint *head, const qpm_stored_tables *tables, const qpm_stored_tables *shapes)
{
    return tables->frames.columns == shapes->frames.columns && tables->totals.columns == shapes->totals.columns &&
           tables->boundaries.columns == shapes->boundaries.columns && has_shape(tables->passed, shapes->passed) &&
           (!tables->extremes.rows || tables->extremes.columns == shapes->extremes.columns) &&
           (!head->damper_samples || has_shape(tables->damper_sum, shapes->state)) &&
           (!tables->outside.rows || tables->outside.columns == shapes->outside.columns) &&
           (!tables->flows.rows || has_shape(tables->flows, shapes->flows));
}

static bool has_problem(hid_t file, const qpm_checkpoint *head, const qpm_case *description)
{
    return head->format < FORMAT ? qpm_match_old_problem(file, description) != NULL
                                 : head->meaning_fingerprint == description->fingerprint.meaning;
}

#define OTHER_MESH "the checkpoint is of another mesh"
#define DAMAGED "the checkpoint is damaged"

static qpm_status read_file(hid_t file, const qpm_checkpoint_subject *subject, bool only_state, qpm_arena *arena,
                            qpm_checkpoint *head, qpm_stored_tables *tables, qpm_error *error)
{
    const bool has_head = read_head(file, head);
    const bool is_old = head->format < FORMAT;
    if (head->format > FORMAT)
        return qpm_refuse(error,
                          "the checkpoint has the format version %" PRId64
                          ", which is newer than this release's %d; use a newer qpmuscl",
                          head->format, FORMAT);
    if (!has_head) return qpm_refuse(error, DAMAGED ": its attributes cannot be read");
    *tables = (qpm_stored_tables){0};
    for (int k = 0; k < TABLES; k++) {
        const dataset own = dataset_of(tables, k);
        if (read_table(file, own.name, arena, own.table)) continue;
        if (arena->failed) return qpm_out_of_memory(error, "reading the checkpoint");
        if (!is_old) return qpm_refuse(error, DAMAGED ": its table %s cannot be read", own.name);
    }
    if (is_old && !qpm_old_checksums_hold(file, head, tables))
        return qpm_refuse(error, DAMAGED ": its checksum is wrong");

    const char *earlier_mesh = is_old ? subject->description->fingerprint.earlier_mesh : NULL;
    const bool has_cells = head->cells_fingerprint == subject->cells_fingerprint;
    const bool has_data = head->mesh_fingerprint == subject->mesh_fingerprint;
    if (has_cells && !has_data && !only_state)
        return qpm_refuse(error, "the checkpoint is of another problem: the arrays or the first flows that the case "
                                 "reads from its mesh's files differ");
    if (!has_cells && !has_data &&
        !(is_old && qpm_is_rounded_mesh(subject->description, subject->mesh, head->mesh_fingerprint)))
        return earlier_mesh
                   ? qpm_refuse(error,
                                OTHER_MESH "; up to version 1.2, this case had the mesh %s, so name that to go on",
                                earlier_mesh)
                   : qpm_refuse(error, OTHER_MESH);
    if (!only_state && !has_problem(file, head, subject->description))
        return qpm_refuse(error, "the checkpoint is of another problem: the constants, the equation, its data, the "
                                 "boundaries or the scheme differ");
    if (!has_shape(tables->state, subject->shapes.state))
        return qpm_refuse(error, "the checkpoint is of another equation");
    if (only_state) return QPM_OK;
    if (is_old) qpm_complete_old_tables(&subject->shapes, arena, tables);
    if (!has_shapes(head, tables, &subject->shapes)) return qpm_refuse(error, DAMAGED ": a table has the wrong size");
    QPM_TRY(widen_probes(subject, head->probes_fingerprint, arena, tables, error));
    if (is_old) qpm_report(subject->reporter, QPM_NOTICE, "%s", qpm_match_old_problem(file, subject->description));
    return QPM_OK;
}

qpm_status qpm_checkpoint_read(const char *path, const qpm_checkpoint_subject *subject, qpm_arena *arena,
                               qpm_checkpoint *head, qpm_stored_tables *tables, qpm_error *error)
{
    qpm_checkpoint unwanted;
    const hid_t file = open_to_read(path);
    const qpm_status status = file >= 0 ? read_file(file, subject, !head, arena, head ? head : &unwanted, tables, error)
                              : access(path, R_OK) != 0
                                  ? qpm_refuse(error, "it cannot be read: %s", strerror(errno))
                                  : qpm_refuse(error, DAMAGED " or unreadable: HDF5 cannot open it");
    H5Fclose(file);
    if (status == QPM_OK) return QPM_OK;
    qpm_prefix_message(error, "%s", qpm_shown_path(path));
    qpm_append(error->message, sizeof error->message, ". Nothing was changed%s",
               head ? ". To start afresh, choose another output folder" : "");
    return status;
}

bool qpm_checkpoint_is_as_released(const char *path)
{
    qpm_checkpoint head;
    const hid_t file = open_to_read(path);
    const bool is_read = read_head(file, &head);
    H5Fclose(file);
    return is_read && !head.flows_fingerprint;
}

bool qpm_checkpoint_is_final(const char *path)
{
    qpm_checkpoint head;
    const hid_t file = open_to_read(path);
    const bool is_read = read_head(file, &head);
    H5Fclose(file);
    return is_read && head.progress.time >= head.end;
}

bool qpm_checkpoint_is_of_other_problem(const char *path, const qpm_case *description)
{
    qpm_checkpoint head;
    const hid_t file = open_to_read(path);
    const bool differs = read_head(file, &head) && !has_problem(file, &head, description);
    H5Fclose(file);
    return differs;
}
