#include "output/vtkhdf.h"

#include "prisms.h"

#include <stdlib.h>

/* An array with one row for each point, cell or corner, while it is being filled. A failure sticks. */
typedef struct {
    hid_t set, type;       /* the second is of the values in memory */
    hsize_t rows, columns; /* so far */
    bool has_failed;
} table;

enum { POINT_COUNT, CELL_COUNT, NODE_COUNT, POINTS, TYPES, NODES, OFFSETS, MESH_TABLES };
static const char *const mesh_names[MESH_TABLES] = {
    "NumberOfPoints", "NumberOfCells", "NumberOfConnectivityIds", "Points", "Types", "Connectivity", "Offsets"};

enum { CHUNK_ROWS = 1 << 15 };

qpm_status qpm_check_vtkhdf(const qpm_mesh *mesh, qpm_error *error)
{
    for (qpm_cell_chunk chunk = {0}; qpm_next_cells(mesh, &chunk);)
        for (int32_t k = 0; k < chunk.count; k++)
            if (chunk.cells.shapes[k] == QPM_POLYHEDRON)
                return qpm_refuse(error,
                                  "format = vtkhdf cannot hold polyhedra, such as %s: ParaView would load them without "
                                  "their faces. Take format = vtu in [output]",
                                  qpm_label_cell(mesh, (int32_t)chunk.first + k).text);
    return QPM_OK;
}

/* Shuffling puts the like bytes of all numbers together, and most of those then repeat. */
static table open_table(hid_t group, const char *name, hid_t type, hid_t stored_type, int64_t rows, int columns)
{
    enum { FEWEST_TO_PACK = 64 };
    const int rank = columns > 1 ? 2 : 1;
    const hsize_t sizes[2] = {(hsize_t)rows, (hsize_t)columns};
    const hsize_t chunk[2] = {sizes[0] < CHUNK_ROWS ? sizes[0] : CHUNK_ROWS, sizes[1]};
    const hid_t space = H5Screate_simple(rank, sizes, NULL);
    const hid_t properties = H5Pcreate(H5P_DATASET_CREATE);
    (void)H5Pset_obj_track_times(properties, false); /* so that equal frames are equal files */
    const bool has_failed =
        rows >= FEWEST_TO_PACK && (H5Pset_chunk(properties, rank, chunk) < 0 || H5Pset_shuffle(properties) < 0 ||
                                   H5Pset_deflate(properties, 1) < 0);
    const hid_t set = H5Dcreate2(group, name, stored_type, space, H5P_DEFAULT, properties, H5P_DEFAULT);
    H5Pclose(properties);
    H5Sclose(space);
    return (table){set, type, 0, sizes[1], has_failed};
}

static void add_rows(table *own, const void *values, int64_t count)
{
    const hsize_t start[2] = {own->rows, 0};
    const hsize_t sizes[2] = {(hsize_t)count, own->columns};
    const hid_t in_memory = H5Screate_simple(own->columns > 1 ? 2 : 1, sizes, NULL);
    const hid_t space = H5Dget_space(own->set);
    own->has_failed = own->has_failed || H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, sizes, NULL) < 0 ||
                      H5Dwrite(own->set, own->type, in_memory, space, H5P_DEFAULT, values) < 0;
    own->rows += sizes[0];
    H5Sclose(space);
    H5Sclose(in_memory);
    qpm_hdf_let_others_in();
}

static bool close_table(const table *own) { return H5Dclose(own->set) >= 0 && !own->has_failed; }

static bool add_cells(table *tables, const qpm_cell_chunk *chunk)
{
    uint8_t types[QPM_CHUNK];
    int64_t ends[QPM_CHUNK];
    const int64_t *starts = chunk->cells.starts;
    int32_t *nodes = malloc((size_t)(starts[chunk->count] - starts[0] + 2 * (int64_t)chunk->count) * sizeof *nodes);
    if (!nodes) return false;
    int64_t count = 0;
    for (int32_t c = 0; c < chunk->count; c++) {
        viz_cell cell;
        viz_take_cell(&chunk->cells, c, &cell);
        for (int64_t k = 0; k < cell.count; k++) nodes[count++] = cell.nodes[k];
        types[c] = cell.type;
        ends[c] = (int64_t)tables[NODES].rows + count;
    }
    add_rows(&tables[TYPES], types, chunk->count);
    add_rows(&tables[NODES], nodes, count);
    add_rows(&tables[OFFSETS], ends, chunk->count);
    free(nodes);
    return true;
}

qpm_status qpm_encode_hdf_mesh(const qpm_mesh *mesh, qpm_hdf_image *image, qpm_error *error)
{
    int64_t counts[] = {qpm_facts(mesh)->point_count, qpm_facts(mesh)->owned_count, qpm_facts(mesh)->node_count};
    for (qpm_cell_chunk chunk = {0}; qpm_next_cells(mesh, &chunk);)
        for (int32_t c = 0; c < chunk.count; c++) counts[NODE_COUNT] += chunk.cells.shapes[c] == QPM_PRISM ? 2 : 0;
    qpm_hdf_begin(image, "mesh", H5F_LIBVER_V18);
    const hid_t file = image->file;
    table tables[MESH_TABLES];
    for (int k = 0; k <= NODE_COUNT; k++) {
        tables[k] = open_table(file, mesh_names[k], H5T_NATIVE_INT64, H5T_STD_I64LE, 1, 1);
        add_rows(&tables[k], &counts[k], 1);
    }
    tables[POINTS] = open_table(file, mesh_names[POINTS], H5T_NATIVE_DOUBLE, H5T_IEEE_F64LE, counts[POINT_COUNT], 3);
    tables[TYPES] = open_table(file, mesh_names[TYPES], H5T_NATIVE_UINT8, H5T_STD_U8LE, counts[CELL_COUNT], 1);
    tables[NODES] = open_table(file, mesh_names[NODES], H5T_NATIVE_INT32, H5T_STD_I64LE, counts[NODE_COUNT], 1);
    tables[OFFSETS] = open_table(file, mesh_names[OFFSETS], H5T_NATIVE_INT64, H5T_STD_I64LE, counts[CELL_COUNT] + 1, 1);
    add_rows(&tables[OFFSETS], &(int64_t){0}, 1);
    for (qpm_point_chunk chunk = {0}; qpm_next_points(mesh, &chunk);)
        add_rows(&tables[POINTS], chunk.points, chunk.count);
    bool is_written = true;
    for (qpm_cell_chunk chunk = {0}; is_written && qpm_next_cells(mesh, &chunk);)
        is_written = add_cells(tables, &chunk);
    for (int k = 0; k < MESH_TABLES; k++) is_written = close_table(&tables[k]) && is_written;
    return qpm_hdf_end(image) && is_written ? QPM_OK : qpm_out_of_memory(error, "writing the mesh");
}

static bool write_text(hid_t group, const char *name, const char *text)
{
    const hid_t type = H5Tcopy(H5T_C_S1);
    const bool is_written = H5Tset_size(type, strlen(text)) >= 0 && H5Tset_strpad(type, H5T_STR_NULLPAD) >= 0 &&
                            qpm_hdf_write_attribute(group, name, type, 1, text);
    H5Tclose(type);
    return is_written;
}

static hid_t make_group(hid_t parent, const char *name)
{
    const hid_t properties = H5Pcreate(H5P_GROUP_CREATE);
    (void)H5Pset_obj_track_times(properties, false);
    const hid_t group = H5Gcreate2(parent, name, H5P_DEFAULT, properties, H5P_DEFAULT);
    H5Pclose(properties);
    return group;
}

static bool write_fields(hid_t root, const char *name, int64_t rows, viz_fields fields)
{
    const hid_t group = make_group(root, name);
    bool is_written = group >= 0;
    for (const viz_field *field = fields.at; is_written && field < fields.at + fields.count; field++) {
        const hid_t stored_type = field->type == VIZ_FLOAT ? H5T_IEEE_F32LE : H5T_IEEE_F64LE;
        table own = open_table(group, field->array.name, H5T_NATIVE_DOUBLE, stored_type, rows, field->array.components);
        for (int64_t first = 0; first < rows; first += CHUNK_ROWS)
            add_rows(&own, field->array.values + first * field->array.components,
                     rows - first < CHUNK_ROWS ? rows - first : CHUNK_ROWS);
        is_written = close_table(&own);
    }
    H5Gclose(group);
    return is_written;
}

qpm_status qpm_encode_hdf_frame(const char *mesh_file, int64_t cells, viz_fields fields, viz_fields notes,
                                qpm_hdf_image *image, qpm_error *error)
{
    qpm_hdf_begin(image, "frame", H5F_LIBVER_V18);
    const hid_t root = make_group(image->file, "VTKHDF");
    bool is_written = qpm_hdf_write_attribute(root, "Version", H5T_NATIVE_INT64, 2, (const int64_t[]){1, 0}) &&
                      write_text(root, "Type", "UnstructuredGrid") && write_fields(root, "CellData", cells, fields) &&
                      write_fields(root, "PointData", 0, (viz_fields){fields.at, 0}) &&
                      write_fields(root, "FieldData", 1, notes);
    for (int k = 0; is_written && k < MESH_TABLES; k++)
        is_written = H5Lcreate_external(mesh_file, mesh_names[k], root, mesh_names[k], H5P_DEFAULT, H5P_DEFAULT) >= 0;
    H5Gclose(root);
    return qpm_hdf_end(image) && is_written ? QPM_OK : qpm_out_of_memory(error, "writing a frame");
}
