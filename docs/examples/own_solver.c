/* A solver of your own that borrows the reconstruction: u_t + u_x = 0, by upwind fluxes and Heun's method. */
#include <qpmuscl.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { CELLS = 2560, STEPS = 100 }; /* checkerboard:32 */

static qpm_error error;

static void require(qpm_status status)
{
    if (status == QPM_OK) return;
    fprintf(stderr, "%s\n", error.message);
    exit(1);
}

static double bump(double x) { return exp(-100 * (x - 0.3) * (x - 0.3)); }

/* to = from + dt L(from) */
static void euler_step(const qpm_mesh *mesh, qpm_reconstruction *reconstruction, const double *from, double dt,
                       double *to)
{
    static double gradients[CELLS][3];
    require(qpm_reconstruction_apply(reconstruction, from, NULL, gradients[0], &error));
    for (int c = 0; c < CELLS; c++) to[c] = from[c];
    for (int64_t f = 0; f < qpm_mesh_face_count(mesh); f++) {
        int64_t cells[2];
        double at[3];
        double normal[3];
        double centroid[3];
        require(qpm_mesh_face(mesh, f, cells, at, normal, &error));
        const int64_t upwind = cells[normal[0] < 0];
        if (upwind < 0) continue; /* nothing flows in */
        require(qpm_mesh_cell(mesh, upwind, NULL, centroid, &error));
        double value = from[upwind];
        for (int k = 0; k < 3; k++) value += gradients[upwind][k] * (at[k] - centroid[k]);
        for (int side = 0; side < 2 && cells[side] >= 0; side++) {
            double volume = 0;
            require(qpm_mesh_cell(mesh, cells[side], &volume, NULL, &error));
            to[cells[side]] += (side ? dt : -dt) * normal[0] * value / volume;
        }
    }
}

/* The L1 error after the bump has moved by 0.4. */
static double error_with(const qpm_mesh *mesh, const char *method)
{
    static double u[CELLS];
    static double v[CELLS];
    static double w[CELLS];
    qpm_reconstruction *reconstruction = NULL;
    require(qpm_reconstruction_create(mesh, (const char *const[]){method, NULL}, NULL, &reconstruction, &error));
    double volume = 0;
    double centroid[3];
    for (int c = 0; c < CELLS; c++) {
        require(qpm_mesh_cell(mesh, c, NULL, centroid, &error));
        u[c] = bump(centroid[0]);
    }
    for (int step = 0; step < STEPS; step++) {
        euler_step(mesh, reconstruction, u, 0.4 / STEPS, v);
        euler_step(mesh, reconstruction, v, 0.4 / STEPS, w);
        for (int c = 0; c < CELLS; c++) u[c] = (u[c] + w[c]) / 2;
    }
    double sum = 0;
    for (int c = 0; c < CELLS; c++) {
        require(qpm_mesh_cell(mesh, c, &volume, centroid, &error));
        sum += volume * fabs(u[c] - bump(centroid[0] - 0.4));
    }
    qpm_reconstruction_destroy(reconstruction);
    return sum;
}

int main(void)
{
    qpm_mesh *mesh = NULL;
    require(qpm_mesh_open("checkerboard:32", &mesh, &error));
    const double first_order = error_with(mesh, "method=none");
    const double second_order = error_with(mesh, "method=qp");
    printf("L1 error: %.2e without gradients, %.2e with them\n", first_order, second_order);
    qpm_mesh_destroy(mesh);
    return second_order < first_order / 4 ? 0 : 1;
}
