#include "api/set_up.h"

#include "problem/bind.h"
#include "problem/case_mesh.h"

qpm_status qpm_set_up_domain(const qpm_case *description, const qpm_mesh *original, const qpm_host *host,
                             qpm_domain *domain, qpm_error *error)
{
    if (original && qpm_needs_resizing(description, original))
        return qpm_refuse(error,
                          "%s: the case scales or refines its mesh, so pass this one through qpm_case_mesh first",
                          description->origin);
    if (original) QPM_TRY(qpm_fit_mesh_to_case(description, original, qpm_workers_of(host), &domain->mesh, error));
    else
        QPM_TRY(qpm_open_case_mesh(qpm_core_readers, description, description->mesh, qpm_workers_of(host),
                                   &domain->mesh, error));
    if (domain->mesh) original = domain->mesh;
    else domain->mesh = qpm_mesh_copy(original);
    if (!domain->mesh) return qpm_out_of_memory(error, "copying the mesh");
    return qpm_bind_case(description, original, host, domain, error);
}

qpm_status qpm_set_up_solver(const qpm_case *description, const qpm_mesh *original, const qpm_options *options,
                             qpm_solver **out, qpm_error *error)
{
    qpm_config config;
    qpm_domain domain = {0};
    QPM_TRY(qpm_resolve_options(options, &config, error));
    qpm_status status = qpm_set_up_domain(description, original, &config.host, &domain, error);
    if (status == QPM_OK) status = qpm_solver_prepare(description, &domain, &config, NULL, out, error);
    qpm_domain_free(&domain);
    return status;
}
