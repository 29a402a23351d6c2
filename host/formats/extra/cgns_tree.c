#include "formats/extra/cgns_tree.h"

#include "formats/extra/read_apart.h"

#include <cgns_io.h>
#include <cgnslib.h>
#include <hdf5.h>

static qpm_status check(const qpm_cgns_file *file, int failure)
{
    char message[CGIO_MAX_ERROR_LENGTH + 1] = "";
    if (!failure) return QPM_OK;
    (void)cgio_error_message(message);
    return qpm_refuse(file->error, "the file is damaged, or is not CGNS; export it again. The library says: %s",
                      message);
}

static qpm_status refuse_size(const qpm_cgns_file *file, const qpm_cgns_node *node)
{
    return qpm_refuse(file->error, "the node \"%s\" is damaged, or too large for the memory", node->name);
}

static herr_t allow_for_link(hid_t group, const char *name, const H5L_info_t *info, void *context)
{
    (void)group, (void)name, (void)info, (void)context;
    return qpm_expect_data(0) ? 0 : -1;
}

/* Where HDF5 cannot list all children of a node, the CGNS library gives those before the damage, and no error. */
static bool has_damaged_groups(const char *path)
{
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    if (file < 0) return false; /* it may be ADF */
    const herr_t status = H5Lvisit(file, H5_INDEX_NAME, H5_ITER_NATIVE, allow_for_link, NULL);
    (void)H5Fclose(file);
    return status < 0;
}

qpm_status qpm_cgns_open(const char *path, qpm_cgns_file *file, qpm_error *error)
{
    *file = (qpm_cgns_file){.error = error};
    if (has_damaged_groups(path))
        return qpm_refuse(error, "the file is damaged, as some of its nodes cannot be listed; copy or export it again");
    QPM_TRY(check(file, cgio_open_file(path, CGIO_MODE_READ, CGIO_FILE_NONE, &file->number)));
    return check(file, cgio_get_root_id(file->number, &file->root.id));
}

qpm_status qpm_cgns_children(qpm_cgns_file *file, const qpm_cgns_node *parent, const char *label,
                             qpm_cgns_nodes *children)
{
    int count = 0;
    *children = (qpm_cgns_nodes){NULL, 0};
    if (parent) QPM_TRY(check(file, cgio_number_children(file->number, parent->id, &count)));
    if (!count) return QPM_OK;
    if (!qpm_expect_data(1e4 * count)) return refuse_size(file, parent);
    double *ids = QPM_NEW(&file->arena, double, count);
    children->at = QPM_NEW(&file->arena, qpm_cgns_node, count);
    if (!ids || !children->at) return qpm_out_of_memory(file->error, "reading the mesh");
    int found = 0;
    QPM_TRY(check(file, cgio_children_ids(file->number, parent->id, 1, count, &found, ids)));
    if (found != count) return refuse_size(file, parent);
    for (int k = 0; k < count; k++) {
        qpm_cgns_node *child = &children->at[children->count];
        child->id = ids[k];
        QPM_TRY(check(file, cgio_get_name(file->number, child->id, child->name)));
        QPM_TRY(check(file, cgio_get_label(file->number, child->id, child->label)));
        if (!label || strcmp(child->label, label) == 0) children->count++;
    }
    return QPM_OK;
}

qpm_status qpm_cgns_child(qpm_cgns_file *file, const qpm_cgns_node *parent, const char *name,
                          const qpm_cgns_node **child)
{
    qpm_cgns_nodes all;
    *child = NULL;
    QPM_TRY(qpm_cgns_children(file, parent, NULL, &all));
    for (int k = all.count - 1; k >= 0; k--)
        if (strcmp(all.at[k].name, name) == 0 || strcmp(all.at[k].label, name) == 0) *child = &all.at[k];
    return QPM_OK;
}

qpm_status qpm_cgns_read(qpm_cgns_file *file, const qpm_cgns_node *node, const char *name, qpm_cgns_data *data)
{
    char type[CGIO_MAX_NAME_LENGTH + 1] = "MT";
    cgsize_t lengths[CGIO_MAX_DIMENSIONS];
    int rank = 0;
    *data = (qpm_cgns_data){0, "", NULL, NULL};
    if (name) QPM_TRY(qpm_cgns_child(file, node, name, &node));
    if (!node) return QPM_OK;
    QPM_TRY(check(file, cgio_get_data_type(file->number, node->id, type)));
    if (qpm_find_word(QPM_WORDS("C1", "I4", "I8", "R4", "R8"), type) < 0) return QPM_OK;
    QPM_TRY(check(file, cgio_get_dimensions(file->number, node->id, &rank, lengths)));
    double count = rank > 0;
    for (int k = 0; k < rank && k < CGIO_MAX_DIMENSIONS; k++) count *= (double)lengths[k];
    if (!qpm_expect_data(8 * count)) return refuse_size(file, node);
    char *bytes = qpm_allocate(&file->arena, (int64_t)count + 1, 8);
    if (!bytes) return qpm_out_of_memory(file->error, "reading the mesh");
#if CGNS_VERSION < 4100
    if (count > 0) QPM_TRY(check(file, cgio_read_all_data(file->number, node->id, bytes)));
#else
    if (count > 0) QPM_TRY(check(file, cgio_read_all_data_type(file->number, node->id, type, bytes)));
#endif
    data->count = (int64_t)count;
    if (*type == 'C') data->text = bytes;
    if (*type == 'I') data->integers = (void *)bytes;
    if (*type == 'R') data->reals = (void *)bytes;
    for (int64_t k = data->count - 1; k >= 0 && type[1] == '4'; k--) { /* widened in place, from the end */
        union {
            int32_t integer;
            float real;
        } narrow;
        memcpy(&narrow, bytes + 4 * k, 4);
        if (data->integers) data->integers[k] = narrow.integer;
        if (data->reals) data->reals[k] = (double)narrow.real;
    }
    return QPM_OK;
}
