#include "problem/stored_flows.h"

#include "expression/algebra.h"
#include "problem/binder.h"
#include "problem/projection.h"

#include <stdlib.h>

/* A flow solver's tolerance leaves less than the first share of its flows unbalanced. More than the second means that
 * the case or the flows are not what they were meant to be. */
#define USUAL_IMBALANCE 1e-4
#define GRAVE_IMBALANCE 1e-2

/* Stored times that repeat are counted on through the periods. */
static double time_of_knot(const qpm_binding *binding, int64_t knot)
{
    const int64_t count = binding->flow_time_count;
    const int64_t place = (knot % count + count) % count;
    const int64_t periods = (knot - place) / count;
    return binding->flow_times[place] + (double)periods * binding->flow_period;
}

qpm_flow_interval qpm_flow_interval_at(const qpm_binding *binding, double time)
{
    const int32_t count = binding->flow_time_count;
    const double *times = binding->flow_times;
    const double later = time + 1e-12 * qpm_fmax(fabs(time), binding->flow_period); /* spares a step of pure rounding */
    if (binding->flow_period == 0 && later < times[0]) return (qpm_flow_interval){0, times[0], 0, 0};
    if (binding->flow_period == 0 && later >= times[count - 1])
        return (qpm_flow_interval){times[count - 1], HUGE_VAL, count - 1, count - 1};
    int64_t knot =
        binding->flow_period > 0 ? count * ((int64_t)floor((time - times[0]) / binding->flow_period) - 1) : 0;
    while (time_of_knot(binding, knot + 1) <= later) knot++;
    const int32_t first = (int32_t)((knot % count + count) % count);
    return (qpm_flow_interval){time_of_knot(binding, knot), time_of_knot(binding, knot + 1), first,
                               (first + 1) % count};
}

static void close_walls(const qpm_flow_store *store, double *flows)
{
    for (int32_t f = 0; f < qpm_facts(store->mesh)->boundary_face_count; f++)
        if (store->is_sealed[f]) flows[f] = 0;
}

qpm_status qpm_settle_flows(const qpm_flow_store *store, double *flows, qpm_error *error)
{
    close_walls(store, flows);
    return qpm_balance_flows(store->mesh, flows, error);
}

static qpm_status read_time(qpm_flow_store *store, double time, qpm_error *error)
{
    if (store->last_time == time) return QPM_OK;
    store->last_time = (double)NAN;
    QPM_TRY(qpm_read_stored_flows(store->files, store->name, time, store->last_read, error));
    QPM_TRY(qpm_settle_flows(store, store->last_read, error));
    store->last_time = time;
    return QPM_OK;
}

qpm_status qpm_read_flow_interval(qpm_flow_store *store, const qpm_binding *binding, qpm_flow_interval interval,
                                  double *table, qpm_error *error)
{
    QPM_TRY(read_time(store, binding->flow_times[interval.first], error));
    for (int64_t f = 0; f < qpm_facts(store->mesh)->face_count; f++) table[2 * f] = store->last_read[f];
    QPM_TRY(read_time(store, binding->flow_times[interval.second], error));
    for (int64_t f = 0; f < qpm_facts(store->mesh)->face_count; f++)
        table[2 * f + 1] = (store->last_read[f] - table[2 * f]) / (interval.end - interval.start);
    return QPM_OK;
}

static void find_walls(const qpm_binder *binder, const qpm_flow_store *store)
{
    const qpm_mesh *mesh = binder->mesh;
    for (int32_t f = 0; f < qpm_facts(mesh)->boundary_face_count; f++)
        store->is_sealed[f] = qpm_lists(mesh)->faces[f].cell[0] < 0 || qpm_is_sealed(mesh, binder->binding, f);
}

static qpm_status open_store(qpm_binder *binder)
{
    const qpm_mesh *mesh = binder->mesh;
    qpm_flow_store *store = *binder->store = calloc(1, sizeof *store);
    if (!store) return qpm_out_of_memory(binder->error, "setting up the flows");
    *store = (qpm_flow_store){.mesh = mesh, .last_time = (double)NAN};
    store->is_sealed = QPM_NEW(&store->arena, bool, qpm_facts(mesh)->boundary_face_count);
    if (!store->is_sealed) return qpm_out_of_memory(binder->error, "setting up the flows");
    find_walls(binder, store);
    return QPM_OK;
}

static qpm_status list_times(qpm_binder *binder, const qpm_flow_store *store)
{
    const qpm_case *description = binder->description;
    qpm_binding *binding = binder->binding;
    const double period = binding->flow_period = description->flow_period;
    if (!qpm_list_stored_times(store->files, store->name, &binding->arena, &binding->flow_times,
                               &binding->flow_time_count))
        return qpm_out_of_memory(binder->error, "setting up the flows");
    if (!binding->flow_time_count)
        return qpm_refuse_at(binder->error, description->velocity_place,
                             "%s is missing at every time of %s. Run the flow solver, which writes its flows as phi",
                             store->name, qpm_contents(binder->original)->stored.path);
    const double first = binding->flow_times[0];
    while (period > 0 && binding->flow_times[binding->flow_time_count - 1] - first >= period * (1 - 1e-9))
        binding->flow_time_count--;
    const double last = binding->flow_times[binding->flow_time_count - 1];
    const double spacing = binding->flow_time_count > 1 ? binding->flow_times[1] - first : 0;
    if (period == 0 && (first > 1.01 * spacing || last < description->end * (1 - 1e-9)))
        qpm_warn(binder->reporter,
                 "%s is stored from t = %.9g to %.9g, and the run goes from 0 to %.9g. Before and after, the flows are "
                 "held as "
                 "they are. If they repeat, give [equation] a flow-period",
                 store->name, first, last, description->end);
    return QPM_OK;
}

/* Reads each time once, so that a bad file is found before the run. It leaves the first in store->last_read. */
static qpm_status check_times(qpm_binder *binder, const qpm_flow_store *store, const double *times, int32_t count)
{
    const qpm_mesh *mesh = binder->mesh;
    qpm_imbalance worst = {0};
    double worst_time = 0;
    bool crosses = false;
    for (int32_t k = count - 1; k >= 0; k--) {
        QPM_TRY(
            qpm_at_place(qpm_read_stored_flows(store->files, store->name, times[k], store->last_read, binder->error),
                         binder->description->velocity_place, binder->error));
        QPM_TRY(qpm_check_walls(binder, store->last_read, GRAVE_IMBALANCE, &crosses));
        find_walls(binder, store);
        close_walls(store, store->last_read);
        const qpm_imbalance own = qpm_imbalance_of(mesh, store->last_read);
        if (own.share <= worst.share) continue;
        worst = own;
        worst_time = times[k];
    }
    for (int32_t f = 0; f < qpm_facts(mesh)->face_count && binder->description->face_flows; f++)
        binder->binding->fingerprint = qpm_hash_double(binder->binding->fingerprint, store->last_read[f]);
    if (worst.share > USUAL_IMBALANCE)
        qpm_report(binder->reporter, worst.share > GRAVE_IMBALANCE ? QPM_WARNING : QPM_NOTICE,
                   "at the time %.9g, %.2g %% of %s does not balance, most of all in %s. That is more than a solver's "
                   "tolerance, and is "
                   "made to balance. Check that the flow had converged, and that no wall of this case stops it",
                   worst_time, 100 * worst.share, store->name, qpm_label_cell(mesh, worst.cell).text);
    return QPM_OK;
}

static qpm_status read_flows(qpm_binder *binder, const char *name, qpm_flow_store *store)
{
    const qpm_case *description = binder->description;
    const qpm_stored_origin *origin = &qpm_contents(binder->original)->stored;
    const int32_t faces = qpm_facts(binder->mesh)->face_count;
    const bool varies = description->stored_time.which == QPM_ALL_TIMES;
    qpm_binding *binding = binder->binding;
    qpm_graph *graph = &binder->graph;
    if (!origin->path)
        return qpm_refuse_at(
            binder->error, description->velocity_place,
            "only an OpenFOAM case stores flows, and this mesh is none. Give a velocity in their place");
    store->name = qpm_copy_text(&store->arena, name, strlen(name));
    store->last_read = QPM_NEW(&store->arena, double, faces);
    binding->tables.flows =
        (qpm_location_table){QPM_NEW(&binding->arena, double, (int64_t)faces *(1 + varies)), 1 + varies};
    if (store->arena.failed || binding->arena.failed) return qpm_out_of_memory(binder->error, "setting up the flows");
    QPM_TRY(qpm_open_stored_faces(origin->path, binder->mesh, &store->files, binder->error));
    if (varies) QPM_TRY(list_times(binder, store));
    const double *times = varies                                             ? binding->flow_times
                          : description->stored_time.which == QPM_GIVEN_TIME ? &description->stored_time.time
                                                                             : &origin->time;
    const int32_t count = varies ? binding->flow_time_count : 1;
    QPM_TRY(check_times(binder, store, times, count));
    QPM_TRY(qpm_balance_flows(binder->mesh, store->last_read, binder->error));
    store->last_time = times[0];
    for (int64_t f = 0; f < faces; f++) binding->tables.flows.values[f * (1 + varies)] = store->last_read[f];
    binding->flow_locations = QPM_AT_FLOWS;
    binding->face_flow = qpm_input(graph, QPM_INPUT_TABLE);
    if (varies)
        binding->face_flow = qpm_add(graph, binding->face_flow,
                                     qpm_multiply(graph, qpm_time(graph), qpm_input(graph, QPM_INPUT_TABLE + 1)));
    if (varies) return QPM_OK;
    qpm_close_stored_faces(store->files);
    qpm_release(&store->arena, store->last_read);
    store->files = NULL;
    store->last_read = NULL;
    return QPM_OK;
}

/* A velocity from the arrays of an OpenFOAM case takes the patches' own values, as an inlet's differ from its cells'. A
 * patch that cannot be read keeps those of its cells. */
static qpm_status take_patch_velocities(qpm_binder *binder)
{
    const qpm_stored_origin *origin = &qpm_contents(binder->original)->stored;
    const qpm_location_table values = binder->binding->tables.boundary_arrays;
    qpm_graph *graph = &binder->graph;
    if (!origin->path || !qpm_depends(graph, binder->binding->face_flow, QPM_ON_ARRAYS)) return QPM_OK;
    if (qpm_contents(binder->original)->is_resized) return QPM_OK;
    qpm_stored_faces *files = NULL;
    qpm_status status = qpm_open_stored_faces(origin->path, binder->mesh, &files, binder->error);
    for (int k = 0; status == QPM_OK && k < values.columns; k++) {
        const qpm_array_use *use = &binder->description->arrays[k];
        const qpm_expr zero = QPM_ZERO;
        if (qpm_substitute(graph, binder->binding->face_flow, QPM_INPUT_ARRAY + k, 1, &zero) ==
            binder->binding->face_flow)
            continue;
        status = qpm_read_patch_values(files, use->name, origin->time, use->component > 0 ? use->component : 0,
                                       values.values + k, values.columns, binder->error);
        if (status == QPM_ERR_INPUT) status = QPM_OK;
    }
    qpm_close_stored_faces(files);
    return status == QPM_ERR_INPUT ? QPM_OK : status;
}

/* Whether each component is that of the array U, or is left out where that of U vanishes. */
static bool is_just_u(const qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const qpm_mesh *mesh = binder->original;
    const qpm_cell_array *array = qpm_find_array(mesh, "U");
    if (!array || array->components != 3) return false;
    double largest[2] = {0, 0}; /* of the components that are given, and of the others */
    for (int k = 0; k < 3; k++) {
        const bool is_left_out = description->velocity[k] == QPM_ZERO;
        const qpm_node *node = &description->graph.nodes[description->velocity[k]];
        if (!is_left_out) {
            if (node->operation != QPM_OP_INPUT || !(node->depends & QPM_ON_ARRAYS)) return false;
            const qpm_array_use *use = &description->arrays[(int)node->number - QPM_INPUT_ARRAY];
            if (strcmp(use->name, "U") != 0 || use->component != k) return false;
        }
        for (int64_t c = 0; c < qpm_facts(mesh)->cell_count; c++)
            largest[is_left_out] = qpm_fmax(fabs(array->values[3 * c + k]), largest[is_left_out]);
    }
    return largest[0] > 0 && largest[1] <= 1e-6 * largest[0];
}

/* The flows that a solver took are exact where those of its velocity are only close. Those of a compressible solver are
 * of mass, and cannot be read. */
static qpm_status can_take_phi(qpm_binder *binder, bool *can)
{
    const qpm_stored_origin *origin = &qpm_contents(binder->original)->stored;
    *can = origin->has_phi && binder->equation->is_transport && !qpm_contents(binder->original)->is_resized &&
           binder->description->balance != QPM_BALANCE_NEVER && is_just_u(binder);
    if (!*can) return QPM_OK;
    qpm_stored_faces *files = NULL;
    double *flows = QPM_NEW(&binder->scratch, double, qpm_facts(binder->mesh)->face_count);
    qpm_status status = flows ? qpm_open_stored_faces(origin->path, binder->mesh, &files, binder->error)
                              : qpm_out_of_memory(binder->error, "setting up the flows");
    if (status == QPM_OK) status = qpm_read_stored_flows(files, "phi", origin->time, flows, binder->error);
    qpm_close_stored_faces(files);
    qpm_release(&binder->scratch, flows);
    *can = status == QPM_OK;
    if (*can)
        qpm_report(binder->reporter, QPM_NOTICE,
                   "the velocity is U, so the run takes phi, the flows that the case's solver took through the faces");
    return status == QPM_ERR_INPUT ? QPM_OK : status;
}

static qpm_status check_stored_time(const qpm_binder *binder)
{
    const qpm_stored_time *wanted = &binder->description->stored_time;
    const qpm_stored_origin *origin = &qpm_contents(binder->original)->stored;
    if (wanted->which != QPM_GIVEN_TIME) return QPM_OK;
    if (!origin->path)
        return qpm_refuse_at(binder->error, wanted->place,
                             "a time can be chosen only in an OpenFOAM case, and this mesh is none");
    if (!binder->description->array_count || fabs(origin->time - wanted->time) <= 1e-12 * fabs(wanted->time))
        return QPM_OK;
    return qpm_refuse_at(binder->error, wanted->place,
                         "this mesh was opened with the arrays of the time %.12g; let the case open it", origin->time);
}

qpm_status qpm_take_stored_flows(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    qpm_binding *binding = binder->binding;
    binding->tables.whole_face_count = qpm_facts(binder->mesh)->face_count;
    binding->needs_face_ids = binder->equation->is_transport;
    bool takes_phi = false;
    QPM_TRY(check_stored_time(binder));
    if (!description->face_flows) QPM_TRY(can_take_phi(binder, &takes_phi));
    const char *name = takes_phi ? "phi" : description->face_flows;
    binding->balances_flows = binder->equation->is_transport && (name || description->balance == QPM_BALANCE_ALWAYS);
    binding->keeps_flows = description->balance == QPM_BALANCE_NEVER;
    if (binding->balances_flows) QPM_TRY(open_store(binder));
    return name ? read_flows(binder, name, *binder->store) : take_patch_velocities(binder);
}
