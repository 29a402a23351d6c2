/* The public functions on reconstructions. */
#include "api/set_up.h"

/* The plan and the kernels are those of a solver, so this is one: of a scalar at rest, which is never stepped. */
struct qpm_reconstruction {
    qpm_solver solver;
};

static qpm_status describe_scheme(const char *const *scheme, qpm_case **out, qpm_error *error)
{
    enum { MOST_KEYS = 16 };
    char texts[MOST_KEYS][256];
    const char *settings[MOST_KEYS + 1] = {NULL};
    for (int k = 0; scheme && scheme[k]; k++) {
        if (k == MOST_KEYS || strlen(scheme[k]) > 200)
            return qpm_refuse(error, "the list of the scheme's keys is too long");
        qpm_format(texts[k], sizeof texts[k], "scheme.%s", scheme[k]);
        settings[k] = texts[k];
    }
    return qpm_case_parse(
        "[equation]\ntype = advection\n[initial]\nu = 0\n[scheme]\nstepper = heun\n[time]\nend = 0\n"
        "[boundary all]\nwhere = 1\ntype = dirichlet\nu = 0", /* by name, so that no sides are paired */
        settings, out, error);
}

qpm_status qpm_reconstruction_create(const qpm_mesh *mesh, const char *const *scheme, const qpm_options *options,
                                     qpm_reconstruction **out, qpm_error *error)
{
    if (out) *out = NULL;
    if (!mesh || !out) return qpm_refuse(error, "qpm_reconstruction_create: `mesh` and `out` must not be NULL");
    qpm_solver *solver = NULL;
    qpm_case *description = NULL;
    qpm_status status = describe_scheme(scheme, &description, error);
    if (status == QPM_OK && description->fronts.sharpness)
        status = qpm_refuse(
            error, "vertex bounds, fronts and levels belong to a step of advection, and not to a reconstruction alone");
    if (status == QPM_OK) status = qpm_set_up_solver(description, mesh, options, &solver, error);
    qpm_case_destroy(description);
    *out = (qpm_reconstruction *)solver;
    return status;
}

void qpm_reconstruction_destroy(qpm_reconstruction *reconstruction)
{
    qpm_solver_destroy((qpm_solver *)reconstruction);
}

/* Single precision takes a caller's values as they are, without units of its own. */
static qpm_status check_size(const double *values, int64_t count, qpm_error *error)
{
    double largest = 0;
    for (int64_t k = 0; k < count; k++) largest = qpm_fmax(fabs(values[k]), largest);
    if (largest == 0 || (largest > 1e-30 && largest < 1e30)) return QPM_OK;
    return qpm_refuse(
        error,
        "the largest value is %g, and single precision takes those from 1e-30 to 1e30; scale them, or use double",
        largest);
}

static qpm_status apply(qpm_reconstruction *reconstruction, qpm_gradient_request request, qpm_error *error)
{
    if (!reconstruction || !request.values || !request.gradients)
        return qpm_refuse(error, "`reconstruction`, `values` and `gradients` must not be NULL");
    qpm_solver *solver = &reconstruction->solver;
    if (request.on_device && !(solver->config.engine && solver->config.engine->remote))
        return qpm_refuse(error, "arrays on a GPU need the cuda back end, but this reconstruction has %s",
                          solver->config.name);
    request.cell_count = qpm_facts(solver->mesh)->cell_count;
    request.boundary_face_count = qpm_facts(solver->mesh)->boundary_face_count;
    if (solver->config.single && !request.on_device) QPM_TRY(check_size(request.values, request.cell_count, error));
    return solver->config.backend->gradients(solver->state, &solver->clock, &request, error);
}

qpm_status qpm_reconstruction_apply(qpm_reconstruction *reconstruction, const double *values,
                                    const double *boundary_values, double *gradients, qpm_error *error)
{
    return apply(reconstruction,
                 (qpm_gradient_request){.values = values, .boundary_values = boundary_values, .gradients = gradients},
                 error);
}

qpm_status qpm_reconstruction_apply_device(qpm_reconstruction *reconstruction, const double *values,
                                           const double *boundary_values, double *gradients, void *stream,
                                           qpm_error *error)
{
    const qpm_gradient_request request = {.values = values,
                                          .boundary_values = boundary_values,
                                          .gradients = gradients,
                                          .on_device = true,
                                          .stream = stream};
    return apply(reconstruction, request, error);
}
