/* What a run would need, from the mesh and the initial data. */
#include "api/estimate.h"

#include "base/stopwatch.h"
#include "problem/bind.h"
#include "schemes/schemes.h"

/* The bytes of a mesh in a frame, as zlib left them on triangles, squares and tetrahedra. VTU has them in base64. */
static double bytes_of_grid(const qpm_mesh *mesh, int format)
{
    const qpm_mesh_facts *facts = qpm_facts(mesh);
    const double coordinates = (double)facts->point_count * facts->dim;
    const double nodes = (double)facts->node_count;
    if (format == QPM_VTKHDF) return 5 * coordinates + (facts->dim == 3 ? 1.5 : 0.4) * nodes;
    return 4.0 / 3 * (6 * coordinates + (facts->dim == 3 ? 2 : 1.2) * nodes + 1.4 * facts->owned_count);
}

/* Flat parts of a field take no room, so this is the most that a frame's can. */
static double bytes_of_fields(const qpm_case *description, const qpm_problem *problem, bool is_single)
{
    const qpm_results_wanted *wanted = &description->wanted;
    const int arrays =
        problem->fields * (1 + wanted->shows_exact + wanted->shows_error) + __builtin_popcount(wanted->in_frames);
    return (wanted->format == QPM_VTKHDF ? 0.85 : 4.0 / 3) * (qpm_has_single_frames(wanted, is_single) ? 4 : 8) *
           arrays * qpm_facts(problem->mesh)->owned_count;
}

double qpm_bytes_of_frames(const qpm_case *description, const qpm_problem *problem, bool is_single, int64_t count)
{
    const int format = description->wanted.format;
    const double frames = (double)count;
    return frames * bytes_of_fields(description, problem, is_single) +
           (format == QPM_VTKHDF ? frames > 0 : frames) * bytes_of_grid(problem->mesh, format);
}

/* The host's memory peaks either when the plan is made, or when the error is measured beside a frame. */
static qpm_status add_up_space(const qpm_planned_run *run, const qpm_config *config, qpm_domain *domain,
                               qpm_problem *problem, qpm_finer_mesh finer, qpm_estimate *need, qpm_error *error)
{
    const qpm_case *description = run->description;
    const qpm_mesh *mesh = domain->mesh;
    const double cells = qpm_facts(mesh)->cell_count;
    const double weight = finer.weight;
    const double state = 8 * cells * problem->fields;
    qpm_plan_bytes plan = {0};
    if (qpm_takes_rounds(description)) plan.all = qpm_bytes_of_rounds(problem);
    else QPM_TRY(qpm_plan_size(problem, qpm_scheme_for(problem), config->single, finer, &plan, error));
    qpm_buffer buffers[QPM_DOMAIN_BUFFERS];
    qpm_domain_buffers(domain, buffers);
    double whole = 0;
    for (int k = 0; k < QPM_DOMAIN_BUFFERS; k++) whole += buffers[k].filled ? (double)buffers[k].bytes : 0;
    const bool on_gpu = strcmp(config->name, "cuda") == 0 && !qpm_takes_rounds(description);
    const bool is_light =
        run->only_solves && config->engine && !qpm_takes_rounds(description) && qpm_can_forget_faces(problem, domain);
    const double kept = is_light ? whole - qpm_bytes_of_inner_faces(mesh) : whole;
    const double frame = description->frames ? 3 * state + 1.5 * bytes_of_grid(mesh, description->wanted.format) : 0;
    const double passing = qpm_fmax(2 * state, problem->has_exact ? 6 * state + 3 * 8 * cells : 0) + frame / 2;
    const double at_start = whole + plan.filled + 4 * state + 12 * cells;
    const double at_end = kept + (on_gpu ? 0 : plan.all) + state + 8 * cells + qpm_fmax(passing, frame);
    need->memory = 60e6 + weight * qpm_fmax(at_start, at_end);
    need->device_memory =
        on_gpu ? 1e5 + weight * (plan.all + cells * (12 + problem->fields * (problem->has_exact ? 32 : 8))) : 0;
    need->disk =
        description->frames
            ? 3e5 + weight *
                        (qpm_bytes_of_frames(description, problem, config->single, description->frames + 1) + 2 * state)
            : 0;
    need->lattice_share = config->engine ? plan.lattice_share : 0;
    need->memory_limit = qpm_memory_limit();
    return QPM_OK;
}

qpm_status qpm_estimate_space(const qpm_planned_run *run, const qpm_config *config, qpm_domain *domain,
                              qpm_estimate *need, qpm_error *error)
{
    qpm_problem problem = {0};
    qpm_status status = qpm_problem_init(&problem, run->description, domain, NULL, &config->host, error);
    if (status == QPM_OK) status = add_up_space(run, config, domain, &problem, (qpm_finer_mesh){1, NULL}, need, error);
    qpm_arena_free(&problem.graph.arena);
    return status;
}

/* Of the steps after the first two, which set things up. NaN if they fail. It takes over the domain. */
static double seconds_of_a_step(const qpm_case *description, qpm_config config, qpm_domain *domain)
{
    qpm_solver *solver = NULL;
    double seconds = (double)NAN;
    config.host.reporter = (qpm_reporter){0};
    bool works = qpm_solver_prepare(description, domain, &config, NULL, &solver, NULL) == QPM_OK &&
                 qpm_solver_load_initial(solver, description, NULL) == QPM_OK &&
                 qpm_solver_advance(solver, description->end, 2, NULL) == QPM_OK;
    const double start = qpm_seconds();
    for (int64_t steps = 2; works && steps <= 256 && qpm_seconds() < start + 0.2; steps *= 2) {
        works = qpm_solver_advance(solver, description->end, steps, NULL) == QPM_OK && solver->clock.steps > 2;
        seconds = works ? (qpm_seconds() - start) / (double)(solver->clock.steps - 2) : (double)NAN;
    }
    qpm_solver_destroy(solver);
    return seconds;
}

/* A login node has no GPU. Sets `is_here` to whether the back end can run. */
static qpm_status choose_backend(const qpm_options *options, qpm_config *config, bool *is_here, qpm_error *error)
{
    const qpm_status status = qpm_resolve_options(options, config, error);
    *is_here = status != QPM_ERR_DEVICE;
    if (*is_here) return status;
    qpm_options given = options ? *options : (qpm_options){0};
    given.backend = "cpu";
    QPM_TRY(qpm_resolve_options(&given, config, error));
    config->name = "cuda";
    return QPM_OK;
}

/* What a coarser mesh has to say of small features does not hold for the real one. */
static qpm_status set_up_stand_in(const qpm_planned_run *run, qpm_host host, qpm_stand_in *stand_in, qpm_domain *domain,
                                  qpm_error *error)
{
    if (run->mesh) return qpm_set_up_domain(run->description, run->mesh, &host, domain, error);
    const qpm_status status =
        qpm_open_stand_in(run->readers, run->description, run->mesh_name, qpm_workers_of(&host), stand_in, error);
    domain->mesh = stand_in->mesh;
    QPM_TRY(status);
    if (!(stand_in->weight * qpm_facts(domain->mesh)->cell_count <= QPM_MAX_CELLS))
        return qpm_refuse(error, "%s: this would be %.4g cells, past the limit of %d", run->mesh_name,
                          stand_in->weight * qpm_facts(domain->mesh)->cell_count, QPM_MAX_CELLS);
    if (stand_in->weight > 1) {
        qpm_report_notices(&host.reporter, run->description->notices.text);
        host.reporter = (qpm_reporter){0};
    }
    return qpm_bind_case(run->description, domain->mesh, &host, domain, error);
}

qpm_status qpm_estimate_run(const qpm_planned_run *run, const qpm_options *options, qpm_estimate *need,
                            qpm_error *error)
{
    const qpm_case *description = run->description;
    qpm_config config;
    bool is_here = false;
    *need = (qpm_estimate){0};
    QPM_TRY(choose_backend(options, &config, &is_here, error));
    qpm_stand_in stand_in = {.weight = 1, .fineness = {1, 1, 1}};
    qpm_domain domain = {0};
    qpm_problem problem = {0};
    qpm_status status = set_up_stand_in(run, config.host, &stand_in, &domain, error);
    if (status == QPM_OK) status = qpm_problem_init(&problem, description, &domain, NULL, &config.host, error);
    if (status == QPM_OK) status = qpm_estimate_steps(description, &problem, &stand_in, need, error);
    if (status == QPM_OK)
        status = add_up_space(run, &config, &domain, &problem, (qpm_finer_mesh){stand_in.weight, stand_in.splits}, need,
                              error);
    qpm_arena_free(&problem.graph.arena);
    if (status == QPM_OK) {
        const bool is_cheap = qpm_facts(domain.mesh)->cell_count <= (config.engine ? 500000 : 50000);
        need->cells = round(stand_in.weight * qpm_facts(domain.mesh)->cell_count);
        need->dimension = qpm_facts(domain.mesh)->dim;
        need->seconds = run->times_steps && !qpm_takes_rounds(description) && is_here && is_cheap
                            ? seconds_of_a_step(description, config, &domain) * stand_in.weight * need->steps
                            : (double)NAN;
    }
    qpm_domain_free(&domain);
    return status;
}

qpm_status qpm_case_estimate(const qpm_case *description, const qpm_mesh *mesh, const qpm_options *options,
                             qpm_estimate *estimate, qpm_error *error)
{
    if (!description || !estimate)
        return qpm_refuse(error, "qpm_case_estimate: `description` and `estimate` must not be NULL");
    const qpm_planned_run run = {description, mesh, description->mesh, qpm_core_readers, false, false};
    return qpm_estimate_run(&run, options, estimate, error);
}
