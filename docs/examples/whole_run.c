/* A whole run from C: Sod's tube in 1D, checked against the exact density behind the shock. */
#include <qpmuscl.h>

#include <math.h>
#include <stdio.h>

enum { CELLS = 400 };

int main(void)
{
    const char *const settings[] = {"mesh.source=cartesian:400", "scheme.bounds=range", NULL};
    qpm_case *sod = NULL;
    qpm_solver *solver = NULL;
    qpm_error error;
    double density[CELLS] = {0};

    qpm_status status = qpm_case_open("sod", settings, &sod, &error);
    if (status == QPM_OK) status = qpm_solver_create(sod, NULL, NULL, &solver, &error);
    if (status == QPM_OK) status = qpm_solver_advance(solver, qpm_case_end_time(sod), -1, &error);
    if (status == QPM_OK) status = qpm_solver_get_field(solver, "density", density, &error);

    const double behind_shock = density[340]; /* at x = 0.7 */
    if (status == QPM_OK)
        printf("on %s, the density behind the shock is %.5f; exactly, 0.26557\n", qpm_solver_backend(solver),
               behind_shock);
    else fprintf(stderr, "%s\n", error.message);
    qpm_solver_destroy(solver);
    qpm_case_destroy(sod);
    return status == QPM_OK && fabs(behind_shock - 0.26557) < 1e-3 ? 0 : 1;
}
