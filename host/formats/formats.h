/* Where meshes come from: generators, and files of the formats in one table. */
#ifndef QPM_FORMATS_FORMATS_H
#define QPM_FORMATS_FORMATS_H

#include "mesh/source.h"

/* Fills a zeroed source. Its messages need not name the file. */
typedef qpm_status qpm_mesh_reader(const char *path, qpm_mesh_source *source, qpm_error *error);

/* X(reader, endings, name): CORE's readers need only C, and EXTRA's are in the library for whole runs. A file goes to
 * the first format with its ending, or else to the last. The ending "/" stands for a folder. */
#define QPM_FORMATS(CORE, EXTRA)                                                                                       \
    EXTRA(qpm_read_vtk, ".vtu .pvtu .vtk .vtp .vti .vtr .vts .vtm .pvd", "VTK")                                        \
    EXTRA(qpm_read_exodus, ".exo .e .ex2 .exii .g .gen", "Exodus")                                                     \
    CORE(qpm_read_openfoam, ".foam .OpenFOAM /", "OpenFOAM")                                                           \
    EXTRA(qpm_read_cgns, ".cgns", "CGNS")                                                                              \
    CORE(qpm_read_su2_file, ".su2", "SU2")                                                                             \
    CORE(qpm_read_gmsh_file, ".msh", "Gmsh")

#define QPM_DECLARE_READER(reader, endings, name) qpm_mesh_reader reader;
QPM_FORMATS(QPM_DECLARE_READER, QPM_DECLARE_READER)

/* The same from a file's bytes, with its text in UTF-8. */
qpm_status qpm_read_gmsh(qpm_bytes file, qpm_mesh_source *source, qpm_error *error);
qpm_status qpm_read_su2(qpm_bytes file, qpm_mesh_source *source, qpm_error *error);

/* As qpm_read_openfoam, but blind to the parts of a decomposed case. */
qpm_mesh_reader qpm_read_whole_openfoam;

/* Refuses a file that cannot be opened, is empty, or only stands in for one. */
qpm_status qpm_check_mesh_file(const char *path, qpm_error *error);

/* The readers in the table's order, with NULL for those that a library lacks. */
#define QPM_WITH_READER(reader, endings, name) reader,
#define QPM_WITHOUT_READER(reader, endings, name) NULL,
extern qpm_mesh_reader *const qpm_core_readers[];
extern qpm_mesh_reader *const qpm_all_readers[]; /* only in the library for whole runs */

/* Generates a mesh on `box`, or reads a file. The caller frees the source's arena, also after a failure. */
qpm_status qpm_source_open(qpm_mesh_reader *const *readers, const char *name, qpm_box box, qpm_mesh_source *source,
                           qpm_error *error);

#endif
