#include "output/vtkhdf.h"

#include "output/grid.h"

#include <stdlib.h>

/* An array with one row for each point, cell or corner. */
typedef struct {
    const char *name;
    const void *values;
    hid_t type, stored_type;
    int64_t rows;
    int columns;
} table;

enum { MESH_TABLES = 7 };
static const char *const mesh_names[MESH_TABLES] = {
    "NumberOfPoints", "NumberOfCells", "NumberOfConnectivityIds", "Points", "Types", "Connectivity", "Offsets"};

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

static bool write_rows(hid_t set, hid_t space, const table *own, hsize_t first, hsize_t count)
{
    const hsize_t start[2] = {first, 0};
    const hsize_t sizes[2] = {count, (hsize_t)own->columns};
    const hid_t in_memory = H5Screate_simple(own->columns > 1 ? 2 : 1, sizes, NULL);
    const char *values = (const char *)own->values + first * sizes[1] * H5Tget_size(own->type);
    const bool is_written = H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, sizes, NULL) >= 0 &&
                            H5Dwrite(set, own->type, in_memory, space, H5P_DEFAULT, values) >= 0;
    H5Sclose(in_memory);
    return is_written;
}

/* Shuffling puts the like bytes of all numbers together, and most of those then repeat. */
static bool write_table(hid_t group, const table *own)
{
    enum { CHUNK_ROWS = 1 << 15, FEWEST_TO_PACK = 64 };
    const int rank = own->columns > 1 ? 2 : 1;
    const hsize_t sizes[2] = {(hsize_t)own->rows, (hsize_t)own->columns};
    const hsize_t chunk[2] = {sizes[0] < CHUNK_ROWS ? sizes[0] : CHUNK_ROWS, sizes[1]};
    const hid_t space = H5Screate_simple(rank, sizes, NULL);
    const hid_t properties = H5Pcreate(H5P_DATASET_CREATE);
    (void)H5Pset_obj_track_times(properties, false); /* so that equal frames are equal files */
    bool is_written =
        own->rows < FEWEST_TO_PACK || (H5Pset_chunk(properties, rank, chunk) >= 0 && H5Pset_shuffle(properties) >= 0 &&
                                       H5Pset_deflate(properties, 1) >= 0);
    const hid_t set = H5Dcreate2(group, own->name, own->stored_type, space, H5P_DEFAULT, properties, H5P_DEFAULT);
    for (hsize_t first = 0; is_written && first < sizes[0]; first += chunk[0]) {
        is_written = write_rows(set, space, own, first, sizes[0] - first < chunk[0] ? sizes[0] - first : chunk[0]);
        qpm_hdf_let_others_in();
    }
    is_written = H5Dclose(set) >= 0 && is_written;
    H5Pclose(properties);
    H5Sclose(space);
    return is_written;
}

static qpm_status encode_mesh(const qpm_cells *cells, qpm_hdf_image *image, qpm_error *error)
{
    const int64_t *corners = &cells->starts[cells->cell_count];
    qpm_hdf_begin(image, "mesh", H5F_LIBVER_V18);
    const table tables[MESH_TABLES] = {
        {mesh_names[0], &cells->point_count, H5T_NATIVE_INT64, H5T_STD_I64LE, 1, 1},
        {mesh_names[1], &cells->cell_count, H5T_NATIVE_INT64, H5T_STD_I64LE, 1, 1},
        {mesh_names[2], corners, H5T_NATIVE_INT64, H5T_STD_I64LE, 1, 1},
        {mesh_names[3], cells->points, H5T_NATIVE_DOUBLE, H5T_IEEE_F64LE, cells->point_count, 3},
        {mesh_names[4], cells->shapes, H5T_NATIVE_UINT8, H5T_STD_U8LE, cells->cell_count, 1},
        {mesh_names[5], cells->nodes, H5T_NATIVE_INT32, H5T_STD_I64LE, *corners, 1},
        {mesh_names[6], cells->starts, H5T_NATIVE_INT64, H5T_STD_I64LE, cells->cell_count + 1, 1}};
    bool is_written = image->file >= 0;
    for (int k = 0; k < MESH_TABLES; k++) is_written = is_written && write_table(image->file, &tables[k]);
    return qpm_hdf_end(image) && is_written ? QPM_OK : qpm_out_of_memory(error, "writing the mesh");
}

qpm_status qpm_encode_hdf_mesh(const qpm_mesh *mesh, qpm_hdf_image *image, qpm_error *error)
{
    qpm_arena arena = {0};
    qpm_cells cells = qpm_all_cells(mesh);
    (void)qpm_collapse_prisms(&cells, &arena);
    const qpm_status status =
        arena.failed ? qpm_out_of_memory(error, "writing the mesh") : encode_mesh(&cells, image, error);
    qpm_arena_free(&arena);
    return status;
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
    for (const viz_field *own = fields.at; is_written && own < fields.at + fields.count; own++)
        is_written = write_table(group, &(table){own->array.name, own->array.values, H5T_NATIVE_DOUBLE,
                                                 own->type == VIZ_FLOAT ? H5T_IEEE_F32LE : H5T_IEEE_F64LE, rows,
                                                 own->array.components});
    H5Gclose(group);
    return is_written;
}

qpm_status qpm_write_hdf_frame(qpm_sink sink, const char *mesh_file, int64_t cells, viz_fields fields, double time,
                               qpm_error *error)
{
    const viz_field stamp = {{"TimeValue", 1, &time, NULL}, VIZ_DOUBLE};
    qpm_hdf_image image;
    qpm_hdf_begin(&image, "frame", H5F_LIBVER_V18);
    const hid_t root = make_group(image.file, "VTKHDF");
    bool is_written = qpm_hdf_write_attribute(root, "Version", H5T_NATIVE_INT64, 2, (const int64_t[]){1, 0}) &&
                      write_text(root, "Type", "UnstructuredGrid") && write_fields(root, "CellData", cells, fields) &&
                      write_fields(root, "PointData", 0, (viz_fields){&stamp, 0}) &&
                      write_fields(root, "FieldData", 1, (viz_fields){&stamp, 1});
    for (int k = 0; is_written && k < MESH_TABLES; k++)
        is_written = H5Lcreate_external(mesh_file, mesh_names[k], root, mesh_names[k], H5P_DEFAULT, H5P_DEFAULT) >= 0;
    H5Gclose(root);
    const qpm_status status = qpm_hdf_end(&image) && is_written
                                  ? sink.write(sink.context, image.bytes, image.size, error)
                                  : qpm_out_of_memory(error, "writing a frame");
    free(image.bytes);
    return status;
}
