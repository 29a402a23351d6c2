/* What a run would need, from the mesh and the initial data. */
#include "api/set_up.h"
#include "qpmuscl/kernels/equations.h"
#include "schemes/schemes.h"

/* The step that the initial data at the centroids allow. */
static qpm_status first_step(const qpm_problem *problem, qpm_arena *arena, double *dt, qpm_error *error)
{
    const qpm_mesh *mesh = problem->mesh;
    const qpm_table initial = {QPM_NEW(arena, double, (int64_t)mesh->cell_count * problem->unknowns), mesh->cell_count,
                               0, false};
    double *carried = QPM_NEW(arena, double, mesh->side_count);
    if (!initial.data || !carried) return qpm_out_of_memory(error, "estimating the steps");
    QPM_TRY(qpm_evaluate(&problem->evaluator, problem->initial, problem->unknowns, 0,
                         (qpm_locations){QPM_AT_CELLS, mesh->cell_count, NULL}, initial, error));
    QPM_TRY(qpm_evaluate(&problem->evaluator, &problem->binding->face_flow, 1, 0,
                         (qpm_locations){problem->binding->flow_locations, mesh->side_count, mesh->sides},
                         (qpm_table){.data = carried}, error));
    qpm_clock clock = {.rule = problem->rule, .dt_limit = HUGE_VAL};
    for (int32_t c = 0; c < mesh->cell_count; c++) {
        double state[QPM_MAX_UNKNOWNS] = {0};
        double flux[QPM_MAX_UNKNOWNS];
        double speeds = 0;
        for (int f = 0; f < problem->unknowns; f++) state[f] = qpm_table_get(initial, f, c);
        for (int32_t s = mesh->side_start[c]; s < mesh->side_start[c + 1]; s++) {
            const double *n = mesh->faces[mesh->sides[s] / 2].normal.at;
            const qpm_face_data datum = {
                problem->equation->velocity[0] ? qpm_vec_of(carried[s], 0, 0) : qpm_vec_of(n[0], n[1], n[2]), 0};
            speeds += qpm_flux(problem->physics.equation, &problem->physics, mesh->dim, datum, state, state, flux);
        }
        clock.rate = qpm_fmax(speeds / (2 * mesh->volume[c]), clock.rate);
    }
    *dt = problem->rule.is_steady ? 1 : qpm_clock_full_dt(&clock);
    return QPM_OK;
}

static void estimate_space(const qpm_case *description, const qpm_config *config, qpm_domain *domain,
                           const qpm_problem *problem, double plan, qpm_estimate *need)
{
    const qpm_mesh *mesh = domain->mesh;
    const double real = config->single ? 4 : 8;
    const double cells = mesh->cell_count;
    const double fields = problem->fields;
    const int frames = description->frames;
    qpm_buffer buffers[QPM_DOMAIN_BUFFERS];
    qpm_domain_buffers(domain, buffers);
    double mesh_bytes = 0;
    for (int k = 0; k < QPM_DOMAIN_BUFFERS; k++) mesh_bytes += buffers[k].filled ? (double)buffers[k].bytes : 0;

    const double grid =
        24 * (double)mesh->cells.point_count + 8 * (double)mesh->node_count + cells * (9 + real * problem->variables);
    const double passing = qpm_fmax(frames ? 2.6 * grid : 0, cells * fields * (problem->has_exact ? 40 : 16));
    const bool on_gpu = config->engine && config->engine->remote;
    need->memory =
        60e6 + mesh_bytes + 8 * cells + (on_gpu ? qpm_fmax(plan, passing) : plan + 8 * cells * fields + passing);
    need->device_memory = on_gpu ? plan + 1e5 + cells * (12 + fields * (problem->has_exact ? 32 : 8)) : 0;
    need->disk = frames ? (frames + 1) * 0.6 * grid + 2 * 8 * cells * fields : 0; /* zlib and base64 leave about 60 % */
}

qpm_status qpm_case_estimate(const qpm_case *description, const qpm_mesh *mesh, const qpm_options *options,
                             qpm_estimate *estimate, qpm_error *error)
{
    qpm_config config;
    qpm_domain domain = {0};
    qpm_problem problem = {0};
    qpm_estimate own = {0};
    if (!description) return qpm_refuse(error, "qpm_case_estimate: `description` must not be NULL");
    QPM_TRY(qpm_resolve_options(options, &config, error));
    qpm_status status = qpm_set_up_domain(description, mesh, &config.host, &domain, error);
    if (status == QPM_OK) status = qpm_problem_init(&problem, description, &domain, NULL, &config.host, error);
    if (status == QPM_OK) status = first_step(&problem, &problem.graph.arena, &own.dt, error);
    double plan = 0;
    if (status == QPM_OK) status = qpm_plan_size(&problem, qpm_scheme_for(&problem), config.single, &plan, error);
    if (status == QPM_OK) {
        const int intervals = description->frames ? description->frames : 1;
        own.steps = intervals * ceil(description->end / intervals / own.dt - 1e-6);
        estimate_space(description, &config, &domain, &problem, plan, &own);
        status = QPM_GIVE(qpm_estimate, &own, estimate, error);
    }
    qpm_arena_free(&problem.graph.arena);
    qpm_domain_free(&domain);
    return status;
}
