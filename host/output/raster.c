/* A cell is painted by the simplices that it is cut into. They need no faces, and leave no gaps at warped ones. */
#include "output/raster.h"

#include "mesh/locate.h"
#include "mesh/pieces.h"

typedef struct {
    const qpm_mesh *mesh;
    const qpm_raster *raster;
    double pitch[2];
    double value; /* of the present cell */
    double *pixels;
} painting;

/* The pixels whose centres lie in a box, or all but do. False if there are none. */
static bool find_pixels(const painting *self, qpm_box box, int first[2], int last[2])
{
    const qpm_raster *raster = self->raster;
    const double slack = 1e-3; /* of a pixel */
    const int across = raster->axes[2];
    if (qpm_facts(self->mesh)->dim == 3 &&
        qpm_fmax(box.lo.at[across] - raster->level, raster->level - box.hi.at[across]) > slack * self->pitch[0])
        return false;
    for (int k = 0; k < 2; k++) {
        const double from =
            qpm_fmax(ceil((box.lo.at[raster->axes[k]] - raster->lo[k]) / self->pitch[k] - 0.5 - slack), 0);
        const double to = qpm_fmin(floor((box.hi.at[raster->axes[k]] - raster->lo[k]) / self->pitch[k] - 0.5 + slack),
                                   raster->size[k] - 1);
        if (from > to) return false;
        first[k] = (int)from;
        last[k] = (int)to;
    }
    return true;
}

/* A pixel is in a simplex if none of its barycentric coordinates is negative. */
static void paint_piece(void *context, const qpm_simplex *in_file)
{
    const painting *self = context;
    const qpm_raster *raster = self->raster;
    qpm_simplex piece = *in_file;
    for (int k = 0; k <= piece.dim; k++) piece.corner[k] = qpm_point_to_local(self->mesh, piece.corner[k]);
    int first[2];
    int last[2];
    if (!find_pixels(self, qpm_simplex_box(&piece), first, last)) return;
    qpm_vec3 edges[3] = {{{1, 0, 0}}, {{0, 1, 0}}, {{0, 0, 1}}};
    for (int k = 0; k < piece.dim; k++) edges[k] = qpm_vec3_sub(piece.corner[k + 1], piece.corner[0]);
    const double size = qpm_vec3_dot(edges[0], qpm_vec3_cross(edges[1], edges[2]));
    if (size == 0) return;
    qpm_vec3 gradients[3];
    for (int k = 0; k < 3; k++)
        gradients[k] = qpm_vec3_scale(1 / size, qpm_vec3_cross(edges[(k + 1) % 3], edges[(k + 2) % 3]));
    qpm_vec3 x = {{0}};
    x.at[raster->axes[2]] = raster->level;
    for (int row = first[1]; row <= last[1]; row++) {
        for (int column = first[0]; column <= last[0]; column++) {
            x.at[raster->axes[0]] = raster->lo[0] + (column + 0.5) * self->pitch[0];
            x.at[raster->axes[1]] = raster->lo[1] + (row + 0.5) * self->pitch[1];
            double of_apex = 1;
            double least = 1;
            for (int k = 0; k < 3 && k < piece.dim; k++) {
                const double own = qpm_vec3_dot(gradients[k], qpm_vec3_sub(x, piece.corner[0]));
                of_apex -= own;
                least = qpm_fmin(own, least);
            }
            if (qpm_fmin(of_apex, least) >= -QPM_INSIDE)
                self->pixels[(int64_t)row * raster->size[0] + column] = self->value;
        }
    }
}

void qpm_sample_raster(const qpm_mesh *mesh, const qpm_raster *raster, const double *values, double *pixels)
{
    painting self = {.mesh = mesh, .raster = raster, .pixels = pixels};
    for (int k = 0; k < 2; k++) self.pitch[k] = (raster->hi[k] - raster->lo[k]) / raster->size[k];
    for (int64_t k = 0; k < (int64_t)raster->size[0] * raster->size[1]; k++) pixels[k] = -HUGE_VAL;
    for (qpm_cell_chunk chunk = {0}; qpm_next_cells(mesh, &chunk);) {
        for (int32_t k = 0; k < chunk.count; k++) {
            int first[2];
            int last[2];
            self.value = values[chunk.first + k];
            if (find_pixels(&self, qpm_cell_box(mesh, (int32_t)chunk.first + k), first, last))
                qpm_cut_region(mesh, (qpm_region){(int32_t)chunk.first + k, -1}, QPM_CUT_AT_EDGES, paint_piece, &self);
        }
    }
}
