#include "output/checkpoint.h"

#include "output/hdf_image.h"
#include "output/rounded_mesh.h"

#include <errno.h>

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

typedef enum { SIGNED, UNSIGNED, REAL } number_kind;

/* The attributes of the root. All their numbers have 8 bytes. */
static const struct {
    const char *name;
    size_t offset;
    number_kind kind;
    hsize_t count;
} attributes[] = {
    {"format_version", offsetof(qpm_checkpoint, format), SIGNED, 1},
    {"mesh_fingerprint", offsetof(qpm_checkpoint, mesh_fingerprint), UNSIGNED, 1},
    {"problem_fingerprint", offsetof(qpm_checkpoint, problem_fingerprint), UNSIGNED, 1},
    {"probes_fingerprint", offsetof(qpm_checkpoint, probes_fingerprint), UNSIGNED, 1},
    {"time", offsetof(qpm_checkpoint, progress.time), REAL, 1},
    {"rate", offsetof(qpm_checkpoint, progress.rate), REAL, 1},
    {"dt_limit", offsetof(qpm_checkpoint, progress.dt_limit), REAL, 1},
    {"steps", offsetof(qpm_checkpoint, progress.steps), SIGNED, 1},
    {"repairs", offsetof(qpm_checkpoint, progress.repairs), SIGNED, 1},
    {"repeated_steps", offsetof(qpm_checkpoint, progress.repeated_steps), SIGNED, 1},
    {"end", offsetof(qpm_checkpoint, end), REAL, 1},
    {"frame_interval", offsetof(qpm_checkpoint, frame_interval), REAL, 1},
    {"frames_asked", offsetof(qpm_checkpoint, frames_asked), SIGNED, 1},
    {"start_totals", offsetof(qpm_checkpoint, start_totals), REAL, 0},
};
enum { ATTRIBUTE_COUNT = sizeof attributes / sizeof *attributes, TABLE_COUNT = 4 };

/* An attribute that the earliest checkpoints lack, and that the checksum therefore leaves out. */
#define MEANING "meaning_fingerprint"

/* A table that they lack too, with a checksum of its own. */
#define BOUNDARIES "boundaries"
#define BOUNDARIES_CHECKSUM "boundaries_checksum"

/* And one that only a steady gas has. Its checksum covers its count. */
#define DAMPER "damper_sum"
#define DAMPER_SAMPLES "damper_samples"
#define DAMPER_CHECKSUM "damper_checksum"

/* And two that came with tracers. */
#define PASSED "passed"
#define EXTREMES "probe_extremes"
#define TALLY_CHECKSUM "tally_checksum"

/* And one that only a run with the caller's flows has. */
#define LEFT_OPEN_AIR "left_open_air"
#define FLOWS "face_flows"
#define FLOWS_CHECKSUM "face_flows_checksum"

static const char *const table_names[TABLE_COUNT] = {"state", "frames", "totals", "probes"};

static hsize_t count_of(const qpm_checkpoint *head, int attribute)
{
    return attributes[attribute].count ? attributes[attribute].count
           : head->format == 1         ? TOTALS_OF_FORMAT_1
                                       : QPM_MAX_FIELDS;
}

static hid_t type_of(number_kind kind)
{
    return kind == SIGNED ? H5T_NATIVE_INT64 : kind == UNSIGNED ? H5T_NATIVE_UINT64 : H5T_NATIVE_DOUBLE;
}

static uint64_t hash_words(uint64_t hash, const void *words, int64_t count)
{
    for (int64_t k = 0; k < count; k++) {
        uint64_t word = 0;
        memcpy(&word, (const char *)words + 8 * k, 8);
        hash = qpm_mix(hash ^ word);
    }
    return hash;
}

static uint64_t checksum_of(const qpm_checkpoint *head, const qpm_rows *const tables[TABLE_COUNT])
{
    uint64_t hash = 0;
    for (int k = 0; k < ATTRIBUTE_COUNT; k++)
        hash = hash_words(hash, (const char *)head + attributes[k].offset, (int64_t)count_of(head, k));
    for (int k = 0; k < TABLE_COUNT; k++)
        hash = hash_words(hash, tables[k]->values, tables[k]->rows * tables[k]->columns);
    return hash;
}

static bool write_attribute(hid_t file, const char *name, number_kind kind, hsize_t count, const void *value)
{
    const hid_t space = count == 1 ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &count, NULL);
    const hid_t attribute = H5Acreate2(file, name, type_of(kind), space, H5P_DEFAULT, H5P_DEFAULT);
    const bool written = H5Awrite(attribute, type_of(kind), value) >= 0;
    H5Aclose(attribute);
    H5Sclose(space);
    return written;
}

static bool write_table(hid_t file, const char *name, const qpm_rows *table)
{
    const hsize_t sizes[2] = {(hsize_t)table->rows, (hsize_t)table->columns};
    const hid_t space = H5Screate_simple(2, sizes, NULL);
    const hid_t set = H5Dcreate2(file, name, H5T_IEEE_F64LE, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT);
    const bool written = set >= 0 && (!table->rows || H5Dwrite(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT,
                                                               table->values) >= 0);
    H5Dclose(set);
    H5Sclose(space);
    return written;
}

static bool write_contents(hid_t file, const qpm_checkpoint *head, uint64_t meaning,
                           const qpm_rows *const tables[TABLE_COUNT])
{
    const uint64_t checksum = checksum_of(head, tables);
    bool written = write_attribute(file, "checksum", UNSIGNED, 1, &checksum) &&
                   write_attribute(file, MEANING, UNSIGNED, 1, &meaning);
    for (int k = 0; k < ATTRIBUTE_COUNT; k++)
        written = written && write_attribute(file, attributes[k].name, attributes[k].kind, count_of(head, k),
                                             (const char *)head + attributes[k].offset);
    for (int k = 0; k < TABLE_COUNT; k++) written = written && write_table(file, table_names[k], tables[k]);
    return written;
}

static uint64_t hash_rows(const qpm_rows *table) { return hash_words(0, table->values, table->rows * table->columns); }

static bool write_with_checksum(hid_t file, const char *name, const char *name_of_checksum, const qpm_rows *table)
{
    const uint64_t checksum = hash_rows(table);
    return write_table(file, name, table) && write_attribute(file, name_of_checksum, UNSIGNED, 1, &checksum);
}

static bool write_tally(hid_t file, const qpm_stored_fields *fields)
{
    const uint64_t checksum = qpm_mix(hash_rows(&fields->passed)) ^ hash_rows(&fields->extremes);
    return write_table(file, PASSED, &fields->passed) && write_table(file, EXTREMES, &fields->extremes) &&
           write_attribute(file, TALLY_CHECKSUM, UNSIGNED, 1, &checksum);
}

static bool write_damper(hid_t file, const qpm_rows *sum, int64_t samples)
{
    if (!samples) return true;
    const uint64_t checksum = qpm_mix(hash_rows(sum) ^ (uint64_t)samples);
    return write_table(file, DAMPER, sum) && write_attribute(file, DAMPER_SAMPLES, SIGNED, 1, &samples) &&
           write_attribute(file, DAMPER_CHECKSUM, UNSIGNED, 1, &checksum);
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

qpm_status qpm_checkpoint_write(const char *path, const qpm_case *description, qpm_checkpoint *head,
                                const qpm_stored_fields *fields, const qpm_journal *journal, qpm_error *error)
{
    const qpm_rows *const tables[TABLE_COUNT] = {&fields->state, &journal->frames, &journal->totals, &journal->probes};
    head->problem_fingerprint = description->fingerprint.text;
    head->probes_fingerprint = qpm_fingerprint_of_probes(description);
    qpm_hdf_image made;
    qpm_hdf_begin(&made, "checkpoint");
    const hid_t file = made.file;
    const bool written = file >= 0 && write_contents(file, head, description->fingerprint.meaning, tables) &&
                         write_with_checksum(file, BOUNDARIES, BOUNDARIES_CHECKSUM, &journal->boundaries) &&
                         (!head->has_left_open_air || write_attribute(file, LEFT_OPEN_AIR, SIGNED, 1, &(int64_t){1})) &&
                         (!fields->flows.values || write_with_checksum(file, FLOWS, FLOWS_CHECKSUM, &fields->flows)) &&
                         write_tally(file, fields) && write_damper(file, &fields->damper_sum, head->damper_samples);
    const bool closed = qpm_hdf_end(&made);
    const qpm_status status = written && closed ? qpm_write_whole(path, made.bytes, made.size, error)
                                                : qpm_out_of_memory(error, "making a checkpoint");
    free(made.bytes);
    return status;
}

static bool read_attribute(hid_t file, const char *name, number_kind kind, hsize_t count, void *value)
{
    const hid_t attribute = H5Aopen(file, name, H5P_DEFAULT);
    const hid_t space = H5Aget_space(attribute);
    const bool read =
        H5Sget_simple_extent_npoints(space) == (hssize_t)count && H5Aread(attribute, type_of(kind), value) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return read;
}

/* With an arena, the table gets as many rows as the file has and, if it has no columns yet, as many of those. */
static bool read_table(hid_t file, const char *name, qpm_rows *table, qpm_arena *arena)
{
    hsize_t file_size = 0;
    hsize_t sizes[2] = {0, 0};
    const hid_t set = H5Dopen2(file, name, H5P_DEFAULT);
    const hid_t space = H5Dget_space(set);
    bool read = H5Sget_simple_extent_ndims(space) == 2 && H5Sget_simple_extent_dims(space, sizes, NULL) == 2 &&
                H5Fget_filesize(file, &file_size) >= 0;
    if (read && !table->columns && sizes[1] <= (hsize_t)QPM_MAX_KEYS * 4 * QPM_MAX_FIELDS)
        table->columns = (int64_t)sizes[1];
    read = read && sizes[1] == (hsize_t)table->columns;
    if (read && arena && sizes[0] <= file_size) {
        table->rows = (int64_t)sizes[0];
        table->values = QPM_NEW(arena, double, table->rows * table->columns);
    }
    read = read && table->values && sizes[0] == (hsize_t)table->rows &&
           (!table->rows || H5Dread(set, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, table->values) >= 0);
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

/* Spreads the stored history over the `columns` of the case's probes. */
static qpm_status widen_probes(const qpm_case *description, uint64_t fingerprint, int64_t columns,
                               const qpm_rows *stored_extremes, qpm_rows *extremes, qpm_journal *journal,
                               qpm_error *error)
{
    const qpm_rows stored = journal->probes;
    const int64_t variables = journal->totals.columns - ROW_VALUES;
    probe_search search = {description, fingerprint, QPM_NEW(&journal->arena, bool, description->probe_count),
                           10000000};
    double *values = QPM_NEW(&journal->arena, double, stored.rows *columns);
    if (!search.is_old || !values) return qpm_out_of_memory(error, "reading the checkpoint");
    if (stored.columns < ROW_VALUES || !find_probes(&search, 0, (stored.columns - ROW_VALUES) / variables, 0))
        return qpm_refuse(error,
                          "the checkpoint is of a run with other probes. Keep those in their order, so that their "
                          "history is not lost; more may be added");
    journal->probes = (qpm_rows){values, stored.rows, columns};
    for (int64_t row = 0; row < stored.rows; row++) {
        const double *next = stored.values + row * stored.columns;
        for (int64_t k = 0; k < columns; k++)
            *values++ = k < ROW_VALUES || search.is_old[(k - ROW_VALUES) / variables] ? *next++ : (double)NAN;
    }
    find_extremes(&journal->probes, search.is_old, stored_extremes, extremes);
    return QPM_OK;
}

static bool has_problem(hid_t file, const qpm_case *description, uint64_t text)
{
    uint64_t meaning = 0;
    const bool has_meaning = read_attribute(file, MEANING, UNSIGNED, 1, &meaning);
    return qpm_case_matches(description, text, has_meaning ? &meaning : NULL);
}

static void tell_of_changed_defaults(hid_t file, const qpm_checkpoint_subject *subject, uint64_t text)
{
    uint64_t meaning = 0;
    const bool has_meaning = read_attribute(file, MEANING, UNSIGNED, 1, &meaning);
    const char *notice = qpm_changed_defaults(subject->description, text, has_meaning ? &meaning : NULL);
    if (notice) qpm_report(subject->reporter, QPM_NOTICE, "%s", notice);
}

static qpm_status read_contents(hid_t file, const qpm_checkpoint_subject *subject, bool needs_problem,
                                qpm_checkpoint *head, qpm_rows *const tables[TABLE_COUNT], qpm_arena *arena,
                                qpm_error *error)
{
    static const char damaged[] = "the checkpoint is damaged";
    for (int k = 0; k < ATTRIBUTE_COUNT; k++) {
        if (!read_attribute(file, attributes[k].name, attributes[k].kind, count_of(head, k),
                            (char *)head + attributes[k].offset))
            return qpm_refuse(error, "%s: its attribute %s cannot be read", damaged, attributes[k].name);
        if (head->format > CHECKPOINT_FORMAT)
            return qpm_refuse(error,
                              "the checkpoint has the format version %" PRId64
                              ", which is newer than this release's %d; use a newer qpmuscl",
                              head->format, CHECKPOINT_FORMAT);
    }
    if (head->mesh_fingerprint != subject->mesh_fingerprint &&
        !qpm_is_rounded_mesh(subject->description, subject->mesh, head->mesh_fingerprint))
        return qpm_refuse(error, "the checkpoint is of another mesh");
    if (needs_problem && !has_problem(file, subject->description, head->problem_fingerprint))
        return qpm_refuse(error, "the checkpoint is of another problem: the constants, the equation, its data, the "
                                 "boundaries or the scheme differ");

    for (int k = 0; k < TABLE_COUNT; k++)
        if (!read_table(file, table_names[k], tables[k], k ? arena : NULL))
            return qpm_refuse(error, "%s: its %s cannot be read",
                              k || needs_problem ? damaged : "the checkpoint is damaged, or of another equation",
                              table_names[k]);
    uint64_t checksum = 0;
    const qpm_rows *const read[TABLE_COUNT] = {tables[0], tables[1], tables[2], tables[3]};
    if (!read_attribute(file, "checksum", UNSIGNED, 1, &checksum) || checksum != checksum_of(head, read))
        return qpm_refuse(error, "%s: its checksum is wrong", damaged);
    return QPM_OK;
}

/* Earlier releases had no columns for the means, which are then NaN. */
static qpm_status read_boundaries(hid_t file, qpm_journal *journal, qpm_error *error)
{
    uint64_t checksum = 0;
    qpm_rows stored = {0};
    qpm_rows *table = &journal->boundaries;
    if (!read_attribute(file, BOUNDARIES_CHECKSUM, UNSIGNED, 1, &checksum)) return QPM_OK;
    if (!read_table(file, BOUNDARIES, &stored, &journal->arena) || checksum != hash_rows(&stored) ||
        (stored.columns != table->columns && stored.columns != journal->first_mean))
        return qpm_refuse(error, "the checkpoint is damaged: its history of the boundaries cannot be read");
    table->rows = stored.rows;
    table->values = QPM_NEW(&journal->arena, double, table->rows * table->columns);
    if (!table->values) return qpm_out_of_memory(error, "reading the checkpoint");
    for (int64_t row = 0; row < table->rows; row++)
        for (int64_t k = 0; k < table->columns; k++)
            table->values[row * table->columns + k] =
                k < stored.columns ? stored.values[row * stored.columns + k] : (double)NAN;
    qpm_release(&journal->arena, stored.values);
    return QPM_OK;
}

static qpm_status read_tally(hid_t file, qpm_rows *passed, qpm_rows *extremes, qpm_arena *arena, qpm_error *error)
{
    uint64_t checksum = 0;
    for (int64_t k = 0; k < passed->rows * passed->columns; k++) passed->values[k] = (double)NAN;
    if (!read_attribute(file, TALLY_CHECKSUM, UNSIGNED, 1, &checksum)) return QPM_OK;
    if (read_table(file, PASSED, passed, NULL) && read_table(file, EXTREMES, extremes, arena) &&
        checksum == (qpm_mix(hash_rows(passed)) ^ hash_rows(extremes)))
        return QPM_OK;
    return qpm_refuse(error, "the checkpoint is damaged: its sums over the steps cannot be read");
}

static qpm_status read_damper(hid_t file, qpm_checkpoint *head, qpm_rows *sum, qpm_error *error)
{
    uint64_t checksum = 0;
    head->damper_samples = 0;
    if (!sum->values || !read_attribute(file, DAMPER_CHECKSUM, UNSIGNED, 1, &checksum)) return QPM_OK;
    if (read_attribute(file, DAMPER_SAMPLES, SIGNED, 1, &head->damper_samples) && read_table(file, DAMPER, sum, NULL) &&
        checksum == qpm_mix(hash_rows(sum) ^ (uint64_t)head->damper_samples))
        return QPM_OK;
    return qpm_refuse(error, "the checkpoint is damaged: its sum of recent states cannot be read");
}

static qpm_status read_flows(hid_t file, qpm_checkpoint *head, qpm_rows *flows, qpm_arena *arena, qpm_error *error)
{
    uint64_t checksum = 0;
    const int64_t faces = flows->rows;
    head->has_left_open_air = H5Aexists(file, LEFT_OPEN_AIR) > 0;
    head->has_callers_flows = read_attribute(file, FLOWS_CHECKSUM, UNSIGNED, 1, &checksum);
    if (!head->has_callers_flows ||
        (read_table(file, FLOWS, flows, arena) && flows->rows == faces && checksum == hash_rows(flows)))
        return QPM_OK;
    return qpm_refuse(error, "the checkpoint is damaged: its flows through the faces cannot be read");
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

bool qpm_checkpoint_is_final(const char *path)
{
    double time = 0;
    double end = 0;
    const hid_t file = open_to_read(path);
    const bool is_read =
        file >= 0 && read_attribute(file, "time", REAL, 1, &time) && read_attribute(file, "end", REAL, 1, &end);
    H5Fclose(file);
    return is_read && time >= end;
}

bool qpm_checkpoint_is_of_other_problem(const char *path, const qpm_case *description)
{
    uint64_t text = 0;
    const hid_t file = open_to_read(path);
    const bool differs = file >= 0 && read_attribute(file, "problem_fingerprint", UNSIGNED, 1, &text) &&
                         !has_problem(file, description, text);
    H5Fclose(file);
    return differs;
}

static qpm_status open_checkpoint(const char *path, hid_t *file, qpm_error *error)
{
    if (access(path, R_OK) != 0) return qpm_refuse(error, "it cannot be read: %s", strerror(errno));
    *file = open_to_read(path);
    return *file >= 0 ? QPM_OK : qpm_refuse(error, "the checkpoint is damaged or unreadable: HDF5 cannot open it");
}

qpm_status qpm_checkpoint_read(const char *path, const qpm_checkpoint_subject *subject, qpm_checkpoint *head,
                               qpm_stored_fields *fields, qpm_journal *journal, qpm_error *error)
{
    qpm_rows *const tables[TABLE_COUNT] = {&fields->state, &journal->frames, &journal->totals, &journal->probes};
    const int64_t probe_columns = journal->probes.columns;
    journal->probes.columns = 0;
    hid_t file = -1;
    qpm_status status = open_checkpoint(path, &file, error);
    if (status == QPM_OK) status = read_contents(file, subject, true, head, tables, &journal->arena, error);
    if (status == QPM_OK) status = read_boundaries(file, journal, error);
    qpm_rows extremes = {.columns = fields->extremes.columns};
    if (status == QPM_OK) status = read_tally(file, &fields->passed, &extremes, &journal->arena, error);
    if (status == QPM_OK) status = read_damper(file, head, &fields->damper_sum, error);
    if (status == QPM_OK) status = read_flows(file, head, &fields->flows, &journal->arena, error);
    if (status == QPM_OK)
        status = widen_probes(subject->description, head->probes_fingerprint, probe_columns, &extremes,
                              &fields->extremes, journal, error);
    if (status == QPM_OK) tell_of_changed_defaults(file, subject, head->problem_fingerprint);
    if (file >= 0) H5Fclose(file);
    head->mesh_fingerprint = subject->mesh_fingerprint;
    if (status == QPM_OK) return QPM_OK;
    qpm_prefix_message(error, "%s", qpm_shown_path(path));
    qpm_append(error->message, sizeof error->message,
               ". Nothing was changed. To start afresh, choose another output folder");
    return status;
}

qpm_status qpm_checkpoint_read_state(const char *path, const qpm_checkpoint_subject *subject, qpm_rows *state,
                                     qpm_error *error)
{
    qpm_arena arena = {0};
    qpm_checkpoint head = {0};
    qpm_rows history[TABLE_COUNT - 1] = {{0}};
    qpm_rows *const tables[TABLE_COUNT] = {state, &history[0], &history[1], &history[2]};
    hid_t file = -1;
    qpm_status status = open_checkpoint(path, &file, error);
    if (status == QPM_OK) status = read_contents(file, subject, false, &head, tables, &arena, error);
    if (file >= 0) H5Fclose(file);
    qpm_arena_free(&arena);
    if (status == QPM_OK) return QPM_OK;
    qpm_prefix_message(error, "%s", qpm_shown_path(path));
    qpm_append(error->message, sizeof error->message, ". Nothing was changed");
    return status;
}
