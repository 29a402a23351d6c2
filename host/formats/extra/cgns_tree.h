/* A CGNS file as a tree of nodes, through the library's lowest level. Its middle level refuses files of a later version
 * than its own, and misreads some of an earlier one. */
#ifndef QPM_FORMATS_CGNS_TREE_H
#define QPM_FORMATS_CGNS_TREE_H

#include "base/text.h"

typedef struct {
    double id;
    char name[33], label[33];
} qpm_cgns_node;

/* A list of nodes, and the data of a node. All are of the file's arena. */
typedef struct {
    qpm_cgns_node *at;
    int count;
} qpm_cgns_nodes;

typedef struct {
    int64_t count;
    const char *text;  /* if it holds characters, and otherwise empty */
    int64_t *integers; /* or NULL */
    double *reals;     /* or NULL */
} qpm_cgns_data;

typedef struct {
    int number;
    qpm_cgns_node root;
    qpm_arena arena;
} qpm_cgns_file;

/* These are for a reader in a child process, and end it if the file is damaged; see read_apart.h. */
void qpm_cgns_open(const char *path, qpm_cgns_file *file);

/* The children with that label, or all of them if it is NULL. A NULL parent has none. */
qpm_cgns_nodes qpm_cgns_children(qpm_cgns_file *file, const qpm_cgns_node *parent, const char *label);

/* The first child with that name or that label, or NULL. */
const qpm_cgns_node *qpm_cgns_child(qpm_cgns_file *file, const qpm_cgns_node *parent, const char *name);

/* Of a node or, with a name, of that child. One that is missing has no data. */
qpm_cgns_data qpm_cgns_read(qpm_cgns_file *file, const qpm_cgns_node *node, const char *name);

#endif
