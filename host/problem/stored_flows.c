#include "problem/stored_flows.h"

#include "problem/binder.h"
#include "problem/projection.h"

#include <stdlib.h>

/* A flow solver's tolerance leaves less than the first share of its flows unbalanced. More than the second means that
 * the case or the flows are not what they were meant to be, and more than the third that they are of another mesh. */
#define USUAL_IMBALANCE 1e-4
#define GRAVE_IMBALANCE 1e-2
#define HOPELESS_IMBALANCE 0.05

qpm_status qpm_settle_flows(const qpm_flow_store *store, double *flows, qpm_error *error)
{
    qpm_close_walls(store->mesh, &store->walls, flows);
    return qpm_balance_flows(store->mesh, flows, error);
}

static qpm_status read_time(qpm_flow_store *store, const qpm_binding *binding, int32_t place, qpm_error *error)
{
    const double time = binding->flow_times[place];
    if (store->last_time == time) return QPM_OK;
    store->last_time = (double)NAN;
    if (place == 0 && store->of_velocity)
        memcpy(store->last_read, store->of_velocity, (size_t)qpm_facts(store->mesh)->face_count * sizeof(double));
    else QPM_TRY(qpm_foam_read_flows(store->files, store->name, time, store->last_read, error));
    QPM_TRY(qpm_settle_flows(store, store->last_read, error));
    store->last_time = time;
    return QPM_OK;
}

qpm_status qpm_read_flow_interval(qpm_flow_store *store, const qpm_binding *binding, qpm_flow_interval interval,
                                  double *table, qpm_error *error)
{
    QPM_TRY(read_time(store, binding, interval.first, error));
    for (int64_t f = 0; f < qpm_facts(store->mesh)->face_count; f++) table[2 * f] = store->last_read[f];
    QPM_TRY(read_time(store, binding, interval.second, error));
    for (int64_t f = 0; f < qpm_facts(store->mesh)->face_count; f++)
        table[2 * f + 1] = (store->last_read[f] - table[2 * f]) / (interval.end - interval.start);
    return QPM_OK;
}

static qpm_status no_memory(const qpm_binder *binder)
{
    return qpm_out_of_memory(binder->error, "setting up the flows");
}

/* ---- Reading them all once, so that a bad file is found before the run ---- */

typedef struct {
    qpm_binder *binder;
    qpm_flow_store *store;
    uint64_t hash;
    double strongest; /* the largest sum of the flows' sizes, by which an imbalance counts */
    double worst, worst_time;
    int32_t worst_cell;
    bool crosses;
} survey;

static void add_to_hash(survey *self, const double *flows, int32_t place, double time)
{
    self->hash = qpm_hash_double(self->hash, time);
    for (int32_t f = 0; f < qpm_facts(self->binder->mesh)->face_count; f++)
        self->hash = qpm_hash_double(self->hash, flows[f]);
    self->store->hashes[place] = self->hash;
}

/* As a solver starts: U at the faces, less a gradient. The outlets take up what the other patches leave over. */
static qpm_status take_velocity(survey *self, double time, qpm_arena *arena)
{
    qpm_binder *binder = self->binder;
    const qpm_face_lists *lists = qpm_lists(binder->mesh);
    qpm_stored_field field;
    QPM_TRY(qpm_foam_read_on_mesh(self->store->files, binder->mesh, 1, "U", arena, &field, binder->error));
    if (field.components != 3 || field.cell_count != lists->cell_count)
        return qpm_refuse(binder->error, "it is no vector in these cells");
    double *flows = self->store->of_velocity = QPM_NEW(&self->store->arena, double, lists->face_count);
    double *outlets = QPM_NEW(arena, double, lists->boundary_face_count);
    if (!flows || !outlets) return no_memory(binder);
    bool has_outlets = false;
    for (int64_t f = 0; f < lists->face_count; f++) {
        const int64_t cells[2] = {lists->faces[f].cell[0], lists->faces[f].cell[1]};
        if (cells[0] < 0 || qpm_is_sealed(binder->mesh, binder->binding, (int32_t)f)) continue;
        if (cells[1] < 0 && field.notes[f].why_unknown)
            return qpm_refuse(binder->error, "%s", field.notes[f].why_unknown);
        const qpm_vec3 normal = qpm_vector_to_file(binder->mesh, lists->faces[f].normal);
        const qpm_turn *turn = qpm_turn_across(binder->mesh, (int32_t)f);
        const qpm_vec3 beyond =
            turn ? qpm_vector_to_file(binder->mesh, qpm_turned_back(turn, lists->faces[f].normal)) : normal;
        flows[f] = cells[1] < 0 ? qpm_vec3_dot(normal, qpm_vec3_load(field.on_boundary + 3 * f))
                                : (qpm_vec3_dot(normal, qpm_vec3_load(field.in_cells + 3 * cells[0])) +
                                   qpm_vec3_dot(beyond, qpm_vec3_load(field.in_cells + 3 * cells[1]))) /
                                      2;
        if (!isfinite(flows[f]))
            return qpm_refuse(binder->error, "it is NaN or infinite at %s",
                              qpm_label_face(binder->mesh, (int32_t)f).text);
        if (cells[1] >= 0 || !field.notes[f].is_free) continue;
        outlets[f] = qpm_vec3_norm(normal);
        has_outlets = true;
    }
    add_to_hash(self, flows, 0, time);
    qpm_report(binder->reporter, QPM_NOTICE, "the time %.9g has no phi, so its flows are those of U", time);
    return has_outlets ? qpm_balance_columns(binder->mesh, outlets, 1, flows, binder->error) : QPM_OK;
}

static qpm_status start_with_velocity(survey *self, const double *times)
{
    qpm_arena arena = {0};
    qpm_error *error = self->binder->error;
    const qpm_status status = take_velocity(self, times[0], &arena);
    qpm_arena_free(&arena);
    if (status == QPM_ERR_INPUT)
        qpm_prefix_message(error, "the time %.9g has no phi, and its U cannot serve, so give [time] start = %.9g",
                           times[0], times[1]);
    return status;
}

/* Looks at store->last_read. The table gets the strongest flows, by which set-up judges the steps. */
static qpm_status look_at(survey *self, int32_t place, double time)
{
    qpm_binder *binder = self->binder;
    qpm_binding *binding = binder->binding;
    const int32_t faces = qpm_facts(binder->mesh)->face_count;
    double *flows = self->store->last_read;
    QPM_TRY(qpm_check_walls(binder, flows, GRAVE_IMBALANCE, &self->crosses));
    qpm_close_walls(binder->mesh, binding, flows);
    add_to_hash(self, flows, place, time);
    double strength = 0;
    for (int32_t f = 0; f < faces; f++) {
        if (place == 0 && binder->description->face_flows)
            binding->fingerprint = qpm_hash_double(binding->fingerprint, flows[f]);
        strength += fabs(flows[f]);
    }
    for (int64_t f = 0; f < faces && strength > self->strongest; f++)
        binding->tables.flows.values[f * binding->tables.flows.columns] = flows[f];
    self->strongest = qpm_fmax(strength, self->strongest);
    const qpm_imbalance imbalance = qpm_imbalance_of(binder->mesh, flows);
    if (imbalance.share * strength <= self->worst) return QPM_OK;
    self->worst = imbalance.share * strength;
    self->worst_time = time;
    self->worst_cell = imbalance.cell;
    return QPM_OK;
}

/* The names of the folders have few digits, so a time stands for a little of what follows it. */
static double reach_of(const double *times, int32_t place)
{
    return times[place] + 0.01 * (times[place + 1] - times[place]);
}

/* Only a program that advances beyond the case's end needs a later time, which a flow solver may still be writing. So
 * the flows end before the first that cannot serve. */
static qpm_status keep_later_times(survey *self, int32_t place)
{
    const qpm_binder *binder = self->binder;
    qpm_binding *binding = binder->binding;
    const double *times = binding->flow_times;
    double *flows = self->store->last_read;
    for (; place < binding->flow_time_count; place++) {
        qpm_error why;
        const qpm_status status = qpm_foam_read_flows(self->store->files, self->store->name, times[place], flows, &why);
        if (status == QPM_ERR_MEMORY) return no_memory(binder);
        bool serves = status == QPM_OK;
        if (serves && binder->description->balance != QPM_BALANCE_ALWAYS)
            serves = qpm_crossing_of(binder->mesh, binding, NULL, flows).share <= GRAVE_IMBALANCE &&
                     qpm_imbalance_of(binder->mesh, flows).share <= HOPELESS_IMBALANCE;
        if (!serves) {
            binding->flow_time_count = place;
            binding->flows_end = reach_of(times, place - 1);
            break;
        }
        qpm_close_walls(binder->mesh, binding, flows);
        add_to_hash(self, flows, place, times[place]);
    }
    return QPM_OK;
}

static qpm_status reject_numbering(const qpm_binder *binder, const char *finding)
{
    qpm_host host = binder->evaluator.host;
    host.resumes = binder->binding->is_as_released; /* any other restart may be the first to reach that time */
    return qpm_reject_at(&host, binder->error, binder->description->velocity_place,
                         "%s. So that time may be of another numbering, as renumberMesh -overwrite leaves all but one. "
                         "Choose another time; or set divergence-free = true, to balance the flows all the same",
                         finding);
}

static qpm_status judge_balance(const survey *self)
{
    const qpm_binder *binder = self->binder;
    if (self->worst <= USUAL_IMBALANCE * self->strongest) return QPM_OK;
    const double share = self->worst / self->strongest;
    char finding[500];
    qpm_format(finding, sizeof finding, "at the time %.9g, %.2g %% of %s does not balance, most of all in %s",
               self->worst_time, 100 * share, self->store->name, qpm_label_cell(binder->mesh, self->worst_cell).text);
    if (share > HOPELESS_IMBALANCE && binder->description->balance != QPM_BALANCE_ALWAYS)
        return reject_numbering(binder, finding);
    qpm_report(binder->reporter, share > GRAVE_IMBALANCE ? QPM_WARNING : QPM_NOTICE,
               "%s. That is more than a solver's tolerance, and is made to balance. Check that the flow had converged, "
               "and that no wall of this case stops it",
               finding);
    return QPM_OK;
}

/* Reads the flows of the first time that has any, and gives the binding a table for them. If they only stand in for the
 * velocity U and cannot be read, as those of a compressible solver, it gives none. */
static qpm_status begin_table(qpm_binder *binder, qpm_flow_store *store, double time)
{
    qpm_binding *binding = binder->binding;
    qpm_graph *graph = &binder->graph;
    const bool is_asked_for = binder->description->face_flows;
    const int32_t columns = binding->flow_time_count ? 2 : 1;
    qpm_error why = {""};
    qpm_error *error = is_asked_for ? binder->error : &why;
    qpm_status status = qpm_foam_match_faces(store->files, binder->mesh, error);
    if (status == QPM_OK) status = qpm_foam_read_flows(store->files, store->name, time, store->last_read, error);
    if (status == QPM_ERR_MEMORY) return no_memory(binder);
    if (is_asked_for) QPM_TRY(qpm_at_place(status, binder->description->velocity_place, error));
    if (!is_asked_for)
        qpm_report(binder->reporter, QPM_NOTICE, "the velocity is U, %s%s",
                   status == QPM_OK ? "so the run takes phi, the flows that the case's solver took through the faces"
                                    : "and phi cannot take its place: ",
                   why.message);
    if (status != QPM_OK) return QPM_OK;
    binding->tables.flows = (qpm_location_table){
        QPM_NEW(&binding->arena, double, (int64_t)qpm_facts(binder->mesh)->face_count *columns), columns};
    binding->balances_flows = true;
    binding->flow_locations = QPM_AT_FLOWS;
    binding->face_flow = qpm_input(graph, QPM_INPUT_TABLE);
    if (columns > 1)
        binding->face_flow = qpm_add(graph, binding->face_flow,
                                     qpm_multiply(graph, qpm_time(graph), qpm_input(graph, QPM_INPUT_TABLE + 1)));
    return binding->arena.failed ? no_memory(binder) : QPM_OK;
}

static qpm_status read_flows(qpm_binder *binder, qpm_flow_store *store)
{
    qpm_binding *binding = binder->binding;
    const bool varies = binder->description->stored_time.which == QPM_ALL_TIMES;
    const double now = qpm_foam_time(store->files);
    if (varies) QPM_TRY(qpm_list_flow_times(binder, store));
    const double *times = varies ? binding->flow_times : &now;
    const int32_t count = varies ? binding->flow_time_count : 1;
    const int32_t first = varies && !qpm_foam_holds(store->files, times[0], store->name);
    survey self = {.binder = binder, .store = store};
    store->last_read = QPM_NEW(&store->arena, double, qpm_facts(binder->mesh)->face_count);
    store->hashes = QPM_NEW(&store->arena, uint64_t, count);
    if (store->arena.failed) return no_memory(binder);
    if (first) QPM_TRY(start_with_velocity(&self, times));
    QPM_TRY(begin_table(binder, store, times[first]));
    int32_t needed = binding->flow_period > 0 ? count : first + 1;
    while (needed < count && reach_of(times, needed - 1) < binder->description->end) needed++;
    for (int32_t k = first; k < needed && binding->tables.flows.columns; k++) {
        if (k > first)
            QPM_TRY(
                qpm_at_place(qpm_foam_read_flows(store->files, store->name, times[k], store->last_read, binder->error),
                             binder->description->velocity_place, binder->error));
        QPM_TRY(look_at(&self, k, times[k]));
    }
    QPM_TRY(judge_balance(&self));
    if (varies) {
        QPM_TRY(keep_later_times(&self, needed));
        qpm_drop_start_up(binding, store);
        return QPM_OK;
    }
    qpm_foam_close_case(store->files);
    qpm_release(&store->arena, store->last_read);
    store->files = NULL;
    store->last_read = NULL;
    return binding->tables.flows.columns ? qpm_balance_flows(binder->mesh, binding->tables.flows.values, binder->error)
                                         : QPM_OK;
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

/* On a mesh that moves, phi is relative to it. */
static bool has_phi_of_u(const qpm_binder *binder)
{
    return binder->files && qpm_foam_holds(binder->files, qpm_foam_time(binder->files), "phi") &&
           !qpm_foam_holds(binder->files, qpm_foam_time(binder->files), "meshPhi");
}

/* The flows that a solver took are exact where those of its velocity are only close. */
static bool prefers_phi(const qpm_binder *binder)
{
    return has_phi_of_u(binder) && !qpm_contents(binder->original)->is_resized &&
           binder->description->balance != QPM_BALANCE_NEVER && is_just_u(binder);
}

/* A true velocity may balance as badly as one of another numbering, but the phi that was written with it does not. */
static qpm_status check_numbering(const qpm_binder *binder)
{
    if (!has_phi_of_u(binder) || binder->description->balance != QPM_BALANCE_IF_MEANT ||
        !qpm_depends(&binder->graph, binder->binding->face_flow, QPM_ON_ARRAYS))
        return QPM_OK;
    double share = 0;
    qpm_error why;
    if (qpm_foam_find_imbalance(binder->files, "phi", &share, &why) == QPM_ERR_MEMORY) return no_memory(binder);
    if (share <= HOPELESS_IMBALANCE) return QPM_OK;
    char finding[200];
    qpm_format(finding, sizeof finding, "the velocity is of the time %.9g, at which %.2g %% of phi does not balance",
               qpm_foam_time(binder->files), 100 * share);
    return reject_numbering(binder, finding);
}

qpm_status qpm_take_stored_flows(qpm_binder *binder)
{
    const qpm_case *description = binder->description;
    const qpm_mesh_facts *mesh = qpm_facts(binder->mesh);
    qpm_binding *binding = binder->binding;
    binding->tables.whole_face_count = mesh->face_count;
    binding->keeps_flows = description->balance == QPM_BALANCE_NEVER;
    if (!binder->equation->is_transport) return QPM_OK;
    binding->needs_face_ids = true;
    binding->balances_flows = description->balance == QPM_BALANCE_ALWAYS;
    const char *name = description->face_flows ? description->face_flows : prefers_phi(binder) ? "phi" : NULL;
    if (name && !binder->files)
        return qpm_refuse_at(
            binder->error, description->velocity_place,
            "only an OpenFOAM case stores flows, and this mesh is none. Give a velocity in their place");
    if (!name && !binding->balances_flows) return check_numbering(binder);
    qpm_flow_store *store = *binder->store = calloc(1, sizeof *store);
    if (!store) return no_memory(binder);
    *store = (qpm_flow_store){.mesh = binder->mesh, .last_time = (double)NAN};
    if (name) {
        store->files = binder->files;
        binder->files = NULL;
        store->name = qpm_copy_text(&store->arena, name, strlen(name));
        QPM_TRY(store->name ? read_flows(binder, store) : no_memory(binder));
    }
    store->walls.tables.condition =
        qpm_duplicate(&store->arena, binding->tables.condition, mesh->boundary_face_count, sizeof(int32_t));
    store->walls.boundaries =
        qpm_duplicate(&store->arena, binding->boundaries, binding->condition_count, sizeof *binding->boundaries);
    if (store->arena.failed) return no_memory(binder);
    if (binding->balances_flows) return QPM_OK;
    qpm_arena_free(&store->arena);
    free(store);
    *binder->store = NULL;
    return QPM_OK;
}
