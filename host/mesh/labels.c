/* Places, as messages name them. */
#include "mesh/private.h"

qpm_label qpm_label_point(const qpm_mesh *mesh, qpm_vec3 local)
{
    const qpm_vec3 x = qpm_point_to_file(mesh, local);
    const int shown = mesh->lists.dim == 3 || x.at[2] != 0 ? 3 : mesh->lists.dim == 2 || x.at[1] != 0 ? 2 : 1;
    qpm_label label = {""};
    for (int k = 0; k < shown; k++) qpm_append(label.text, sizeof label.text, "%s%.9g", k ? ", " : "(", x.at[k] + 0.0);
    qpm_append(label.text, sizeof label.text, ")");
    return label;
}

qpm_label qpm_label_face(const qpm_mesh *mesh, int32_t face)
{
    return qpm_label_point(mesh, mesh->lists.faces[face].centre);
}

qpm_label qpm_label_cell(const qpm_mesh *mesh, int32_t cell)
{
    qpm_label label;
    qpm_format(label.text, sizeof label.text, "cell %d at %s", qpm_cell_id(mesh, cell),
               qpm_label_point(mesh, mesh->lists.centroid[cell]).text);
    return label;
}
