#include "formats/extra/cgns_tree.h"

#include "formats/extra/read_apart.h"

#include <cgns_io.h>
#include <cgnslib.h>
#include <hdf5.h>

static void check(int failure)
{
    char message[CGIO_MAX_ERROR_LENGTH + 1] = "";
    if (!failure) return;
    (void)cgio_error_message(message);
    qpm_give_up("the file is damaged, or is not CGNS; export it again. The library says: %s", message);
}

static void check_size(const qpm_cgns_node *node, bool is_sound)
{
    if (!is_sound) qpm_give_up("the node \"%s\" is damaged, or too large for the memory", node->name);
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

void qpm_cgns_open(const char *path, qpm_cgns_file *file)
{
    if (has_damaged_groups(path))
        qpm_give_up("the file is damaged, as some of its nodes cannot be listed; copy or export it again");
    check(cgio_open_file(path, CGIO_MODE_READ, CGIO_FILE_NONE, &file->number));
    check(cgio_get_root_id(file->number, &file->root.id));
}

qpm_cgns_nodes qpm_cgns_children(qpm_cgns_file *file, const qpm_cgns_node *parent, const char *label)
{
    int count = 0;
    if (parent) check(cgio_number_children(file->number, parent->id, &count));
    if (!count) return (qpm_cgns_nodes){NULL, 0};
    check_size(parent, qpm_expect_data(1e4 * count));
    double *ids = qpm_take(&file->arena, count, sizeof *ids);
    qpm_cgns_nodes children = {qpm_take(&file->arena, count, sizeof *children.at), 0};
    int found = 0;
    check(cgio_children_ids(file->number, parent->id, 1, count, &found, ids));
    check_size(parent, found == count);
    for (int k = 0; k < count; k++) {
        qpm_cgns_node *child = &children.at[children.count];
        child->id = ids[k];
        check(cgio_get_name(file->number, child->id, child->name));
        check(cgio_get_label(file->number, child->id, child->label));
        if (!label || strcmp(child->label, label) == 0) children.count++;
    }
    return children;
}

const qpm_cgns_node *qpm_cgns_child(qpm_cgns_file *file, const qpm_cgns_node *parent, const char *name)
{
    const qpm_cgns_nodes all = qpm_cgns_children(file, parent, NULL);
    for (int k = 0; k < all.count; k++)
        if (strcmp(all.at[k].name, name) == 0 || strcmp(all.at[k].label, name) == 0) return &all.at[k];
    return NULL;
}

qpm_cgns_data qpm_cgns_read(qpm_cgns_file *file, const qpm_cgns_node *node, const char *name)
{
    char type[CGIO_MAX_NAME_LENGTH + 1] = "MT";
    cgsize_t lengths[CGIO_MAX_DIMENSIONS];
    int rank = 0;
    qpm_cgns_data data = {0, "", NULL, NULL};
    if (name) node = qpm_cgns_child(file, node, name);
    if (!node) return data;
    check(cgio_get_data_type(file->number, node->id, type));
    if (qpm_find_word(QPM_WORDS("C1", "I4", "I8", "R4", "R8"), type) < 0) return data;
    check(cgio_get_dimensions(file->number, node->id, &rank, lengths));
    double count = rank > 0;
    for (int k = 0; k < rank && k < CGIO_MAX_DIMENSIONS; k++) count *= (double)lengths[k];
    check_size(node, qpm_expect_data(8 * count));
    char *bytes = qpm_take(&file->arena, (int64_t)count + 1, 8);
#if CGNS_VERSION < 4100
    if (count > 0) check(cgio_read_all_data(file->number, node->id, bytes));
#else
    if (count > 0) check(cgio_read_all_data_type(file->number, node->id, type, bytes));
#endif
    data.count = (int64_t)count;
    if (*type == 'C') data.text = bytes;
    if (*type == 'I') data.integers = (void *)bytes;
    if (*type == 'R') data.reals = (void *)bytes;
    for (int64_t k = data.count - 1; k >= 0 && type[1] == '4'; k--) { /* widened in place, from the end */
        union {
            int32_t integer;
            float real;
        } narrow;
        memcpy(&narrow, bytes + 4 * k, 4);
        if (data.integers) data.integers[k] = narrow.integer;
        if (data.reals) data.reals[k] = (double)narrow.real;
    }
    return data;
}
