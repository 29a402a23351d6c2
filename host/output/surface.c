/* Each process lists its faces as records of doubles, and the first writes them all, in the order of their cells. */
#include "output/pictures.h"

#include "base/escape.h"
#include "base/order.h"
#include "mesh/shape.h"
#include "output/grid.h"

enum { MOST_VALUES = QPM_QUANTITY_COUNT + 1 };

/* A record. The face's corners follow. */
enum {
    CELL,
    CONDITION,
    CENTRE,
    NORMAL = CENTRE + 3,
    AREA = NORMAL + 3,
    VALUES,
    CORNER_COUNT = VALUES + MOST_VALUES,
    CORNERS
};

typedef struct {
    const qpm_session *session;
    const qpm_problem *problem;
    qpm_arena arena;
    qpm_error *error;
    const char *names[MOST_VALUES]; /* NULL for a value that the case does not have */
    double *records;
    int64_t size;
    qpm_keyed *order; /* of the records, by their places */
    int64_t count;
} surface;

static qpm_status no_memory(const surface *self)
{
    return qpm_out_of_memory(self->error, "writing the boundary values");
}

/* The corners of the cell's facet that holds a face, in the file's axes. Returns their number. */
static int find_corners(const qpm_mesh *mesh, const qpm_face *face, qpm_vec3 *best)
{
    const qpm_vec3 centre = qpm_point_to_file(mesh, face->centre);
    const qpm_vec3 normal = qpm_vec3_unit(qpm_vector_to_file(mesh, face->normal));
    double least = HUGE_VAL;
    int count = 0;
    qpm_cell_chunk cell;
    (void)qpm_get_cells(mesh, face->cell[0], 1, &cell);
    qpm_facet_walk walk;
    for (qpm_walk_facets(&cell.cells, 0, NULL, &walk); qpm_next_facet(&walk);) {
        qpm_vec3 corners[QPM_MAX_CORNERS];
        double distance = 0; /* of the corners from the face's plane and, far less, from its centre */
        for (int k = 0; k < walk.count; k++) {
            corners[k] = qpm_vec3_load(cell.cells.points + 3 * (int64_t)walk.corners[k]);
            const qpm_vec3 offset = qpm_vec3_sub(corners[k], centre);
            distance += (fabs(qpm_vec3_dot(offset, normal)) + 1e-9 * qpm_vec3_norm(offset)) / walk.count;
        }
        if (distance >= least) continue;
        least = distance;
        count = walk.count;
        memcpy(best, corners, (size_t)count * sizeof *best);
    }
    return count;
}

static bool add_record(surface *self, int32_t number, const qpm_face *face, const double *state)
{
    const qpm_problem *problem = self->problem;
    const qpm_mesh *mesh = problem->mesh;
    qpm_vec3 corners[QPM_MAX_CORNERS];
    const int count = find_corners(mesh, face, corners);
    if (!QPM_RESERVE(&self->arena, self->records, self->size + CORNERS + 3 * (int64_t)count)) return false;
    double *record = memset(self->records + self->size, 0, CORNERS * sizeof *record);
    self->size += CORNERS + 3 * count;
    record[CELL] = qpm_cell_id(mesh, face->cell[0]);
    record[CONDITION] = problem->binding->tables.condition[number];
    memcpy(record + CENTRE, qpm_point_to_file(mesh, face->centre).at, sizeof(qpm_vec3));
    memcpy(record + NORMAL, qpm_vec3_unit(qpm_vector_to_file(mesh, face->normal)).at, sizeof(qpm_vec3));
    record[AREA] = qpm_vec3_norm(face->normal);
    double *values = record + VALUES;
    qpm_fields_to_variables(problem, state, values);
    for (int k = QPM_SPEED; k < QPM_QUANTITY_COUNT && self->names[k]; k++)
        values[k] = qpm_quantity_of(problem, k, values);
    values[QPM_QUANTITY_COUNT] =
        (values[problem->variables - 1] - problem->stream.pressure) / problem->stream.dynamic_pressure;
    record[CORNER_COUNT] = count;
    memcpy(record + CORNERS, corners, (size_t)count * sizeof *corners);
    return true;
}

static qpm_status list_faces(surface *self)
{
    const qpm_mesh *mesh = self->problem->mesh;
    const int fields = self->problem->fields;
    const double *rows = NULL;
    QPM_TRY(qpm_measure_boundary_faces(self->session->solver, &self->arena, &rows, self->error));
    for (qpm_face_chunk chunk = {0}; qpm_next_boundary_faces(mesh, &chunk);) {
        for (int32_t f = chunk.first; f < chunk.first + chunk.count; f++) {
            const qpm_face *face = &chunk.faces[f - chunk.first];
            if (face->cell[0] >= 0 && face->cell[0] < qpm_facts(mesh)->owned_count && face->cell[1] < 0 &&
                !add_record(self, f, face, rows + f * qpm_face_row_width(fields) + (ptrdiff_t)QPM_ROW_STATE * fields))
                return no_memory(self);
        }
    }
    return QPM_OK;
}

static bool sort_records(surface *self)
{
    for (int64_t at = 0; at < self->size; at += CORNERS + 3 * (int64_t)self->records[at + CORNER_COUNT]) {
        if (!QPM_RESERVE(&self->arena, self->order, self->count + 1)) return false;
        self->order[self->count++] =
            (qpm_keyed){(uint64_t)self->records[at + CONDITION] << 32 | (uint64_t)self->records[at + CELL], at};
    }
    return qpm_sort_keyed(self->order, self->count);
}

static qpm_status write_table(const surface *self, qpm_folder *folder)
{
    qpm_draft text;
    QPM_TRY(qpm_draft_begin(&text, self->error));
    fputs("boundary,x,y,z,normal-x,normal-y,normal-z,area", text.stream);
    for (int k = 0; k < MOST_VALUES; k++)
        if (self->names[k]) fprintf(text.stream, ",%s", self->names[k]);
    for (int64_t face = 0; face < self->count; face++) {
        const double *record = self->records + self->order[face].item;
        fputc('\n', text.stream);
        qpm_print_csv(text.stream, self->problem->boundary_names[(int)record[CONDITION]], "");
        for (int k = CENTRE; k < CORNER_COUNT; k++) {
            if (k >= VALUES && !self->names[k - VALUES]) continue;
            fputc(',', text.stream);
            qpm_print_exact(text.stream, record[k]);
        }
    }
    fputc('\n', text.stream);
    return qpm_draft_save_in(&text, folder, SURFACE_TABLE_SUFFIX, self->error);
}

static viz_field gather_field(surface *self, const char *name, int first, int components, viz_type type)
{
    double *values = QPM_NEW(&self->arena, double, self->count *components);
    for (int64_t face = 0; values && face < self->count; face++)
        memcpy(values + face * components, self->records + self->order[face].item + first,
               (size_t)components * sizeof *values);
    return (viz_field){{name, components, values, NULL}, type};
}

/* Each face has points of its own. */
static qpm_status add_faces(const surface *self, viz_grid **grid)
{
    for (int64_t face = 0, points = 0; face < self->count; face++) {
        double *record = self->records + self->order[face].item;
        const int count = (int)record[CORNER_COUNT];
        uint8_t shape = (uint8_t)qpm_shape_of_facet(count);
        int32_t nodes[QPM_MAX_CORNERS];
        for (int k = 0; k < count; k++) nodes[k] = (int32_t)points++;
        const qpm_cells own = {count, 1, record + CORNERS, &shape, (int64_t[]){0, count}, nodes};
        QPM_TRY(viz_add_to_grid(grid, &own, self->error));
    }
    return QPM_OK;
}

/* The array `boundary` counts the case's sections from 0. */
static qpm_status write_grid(surface *self, qpm_folder *folder)
{
    const qpm_equation_table *equation = self->problem->equation;
    viz_field fields[MOST_VALUES + 1];
    int count = 0;
    for (int k = 0; k < MOST_VALUES; k++) {
        const int axis = k < QPM_MAX_FIELDS ? equation->variables[k].axis : 0;
        if (self->names[k] && axis <= 1)
            fields[count++] =
                gather_field(self, axis ? equation->vector : self->names[k], VALUES + k, axis ? 3 : 1, VIZ_DOUBLE);
    }
    fields[count++] = gather_field(self, "boundary", CONDITION, 1, VIZ_INTEGER);
    if (self->arena.failed) return no_memory(self);
    QPM_TRY(qpm_folder_claim(folder, SURFACE_GRID_SUFFIX, self->error));
    viz_grid *grid = NULL;
    QPM_TRY(add_faces(self, &grid));
    return qpm_write_vtu(qpm_folder_path(folder, SURFACE_GRID_SUFFIX).text, grid, (viz_fields){fields, count},
                         (viz_fields){0}, self->error);
}

static qpm_status write_files(surface *self, qpm_folder *folder)
{
    if (!self->size) return QPM_OK;
    if (!sort_records(self)) return no_memory(self);
    QPM_TRY(write_table(self, folder));
    return write_grid(self, folder);
}

qpm_status qpm_write_surface(const qpm_session *session, qpm_folder *folder, qpm_error *error)
{
    const qpm_ranks *ranks = &session->ranks;
    surface self = {.session = session, .problem = &session->solver->problem, .error = error};
    for (int k = 0; k < QPM_QUANTITY_COUNT; k++) self.names[k] = qpm_quantity_name(self.problem->equation, k);
    if (!isnan(self.problem->stream.dynamic_pressure)) self.names[QPM_QUANTITY_COUNT] = "pressure-coefficient";
    qpm_status status = qpm_ranks_in_step(ranks, list_faces(&self), error);
    if (status == QPM_OK) status = qpm_ranks_concatenate(ranks, &self.arena, &self.records, &self.size, error);
    if (status == QPM_OK)
        status = qpm_ranks_agree(ranks, ranks->rank == 0 ? write_files(&self, folder) : QPM_OK, error);
    qpm_arena_free(&self.arena);
    return status;
}
