/* The stored times between which a run's flows are linear. */
#include "problem/binder.h"
#include "problem/stored_flows.h"

/* Times that repeat are counted on through the periods; and back, unless others come before them. */
static int32_t place_of_knot(const qpm_binding *binding, int64_t knot, double *time)
{
    const int64_t first = binding->first_repeated;
    const int64_t count = binding->flow_time_count - first;
    const int64_t place = knot >= 0 && knot < first ? knot : first + ((knot - first) % count + count) % count;
    const int64_t periods = (knot - place) / count;
    *time = binding->flow_times[place] + (double)periods * binding->flow_period;
    return (int32_t)place;
}

qpm_flow_interval qpm_flow_interval_at(const qpm_binding *binding, double time)
{
    const int32_t count = binding->flow_time_count;
    const int32_t first = binding->first_repeated;
    const double *times = binding->flow_times;
    const double period = binding->flow_period;
    const double later = time + 1e-12 * qpm_fmax(fabs(time), period); /* spares a step of pure rounding */
    if (period == 0 && later < times[0]) return (qpm_flow_interval){binding->start, times[0], 0, 0};
    if (period == 0 && later >= times[count - 1])
        return (qpm_flow_interval){times[count - 1], HUGE_VAL, count - 1, count - 1};
    int64_t knot = period > 0 ? first + (count - first) * ((int64_t)floor((time - times[first]) / period) - 1) : 0;
    if (knot < 0 && first > 0) knot = 0;
    for (qpm_flow_interval found;; knot++) {
        found.first = place_of_knot(binding, knot, &found.start);
        found.second = place_of_knot(binding, knot + 1, &found.end);
        if (found.end > later) return found;
    }
}

uint64_t qpm_fingerprint_of_flows(const qpm_domain *domain, double time)
{
    const qpm_binding *binding = &domain->binding;
    if (binding->is_as_released) return 0;
    if (!binding->flow_time_count || !domain->store) return 1;
    int32_t last = binding->start < binding->flow_times[0] ? binding->flow_time_count - 1 : 0;
    while (last + 1 < binding->flow_time_count && binding->flow_times[last] < time) last++;
    return qpm_hash_double(domain->store->hashes[last], binding->start) | 1U;
}

static double widest_spacing(const double *times, int32_t count)
{
    double widest = 0;
    for (int32_t k = 1; k < count; k++) widest = qpm_fmax(times[k] - times[k - 1], widest);
    return widest;
}

/* A flow solver stores no phi at the time that it starts from. Its U serves, unless the times after it were purged. */
static void start_from_velocity(const qpm_binder *binder, const qpm_flow_store *store)
{
    qpm_binding *binding = binder->binding;
    double *times = binding->flow_times;
    const double time = qpm_foam_time(store->files);
    const bool is_near =
        binding->flow_time_count == 1 || times[0] - time <= 2.01 * widest_spacing(times, binding->flow_time_count);
    if (time >= times[0] || !is_near || strcmp(store->name, "phi") != 0 || !qpm_foam_holds(store->files, time, "U"))
        return;
    memmove(times + 1, times, (size_t)binding->flow_time_count++ * sizeof *times);
    times[0] = time;
}

/* Only the run of a release's checkpoint may go on all the same. */
static qpm_status reject(const qpm_binder *binder)
{
    qpm_host host = binder->evaluator.host;
    host.resumes = binder->binding->is_as_released;
    (void)qpm_at_place(QPM_ERR_INPUT, binder->description->stored_time.place, binder->error);
    return qpm_reject(&host, binder->error);
}
#define REJECT(binder, ...) (qpm_set_message((binder)->error, __VA_ARGS__), reject(binder))

/* The times of the last period repeat. */
static qpm_status find_period(const qpm_binder *binder, const char *name, double slack)
{
    qpm_binding *binding = binder->binding;
    const double *times = binding->flow_times;
    const int32_t last = binding->flow_time_count - 1;
    while (binding->first_repeated < last &&
           times[binding->first_repeated] <= times[last] - binding->flow_period + slack)
        binding->first_repeated++;
    const double gap = times[0] + binding->flow_period - times[last];
    if (binding->first_repeated == last && last > 0)
        return REJECT(binder, "%s is stored only once in the last period. Store it more often, or check flow-period",
                      name);
    const double allowed = binding->is_as_released ? 3.02 : 1.01; /* see start_from_velocity */
    if (gap <= allowed * widest_spacing(times, last + 1)) return QPM_OK;
    return REJECT(binder,
                  "%s is stored from t = %.9g to %.9g, which does not cover the flow-period of %.9g. Run the flow "
                  "solver for longer",
                  name, times[0], times[last], binding->flow_period);
}

/* A release held the first flows from its start on, where a fresh run would start later or take U. */
static qpm_status check_span(const qpm_binder *binder, const char *name, double slack)
{
    qpm_binding *binding = binder->binding;
    const double first = binding->flow_times[0];
    const double last = binding->flow_times[binding->flow_time_count - 1];
    if (!binding->is_as_released) binding->flows_end = last + slack;
    if ((binding->is_as_released || binding->start >= first - slack) && binder->description->end <= last + slack)
        return QPM_OK;
    return REJECT(
        binder,
        "%s is stored from t = %.9g to %.9g, but the run goes from %.9g to %.9g. Give [time] a start and an end "
        "within those times; if the flows repeat, give [equation] a flow-period",
        name, first, last, binding->start, binder->description->end);
}

static void drop_first_times(qpm_binding *binding, int32_t count)
{
    binding->flow_time_count -= count;
    memmove(binding->flow_times, binding->flow_times + count, (size_t)binding->flow_time_count * sizeof(double));
}

/* Keeps the times that have the run's mesh. `change` gets the first at which it has another, if flows come with that.
 */
static void keep_to_mesh(qpm_binding *binding, const qpm_foam_case *files, double *change)
{
    double first = 0;
    int32_t kept = 0;
    qpm_foam_span_of_mesh(files, &first, change);
    if (binding->flow_times[binding->flow_time_count - 1] < *change) *change = HUGE_VAL;
    for (int32_t k = 0; k < binding->flow_time_count; k++)
        if (binding->flow_times[k] >= first && binding->flow_times[k] < *change)
            binding->flow_times[kept++] = binding->flow_times[k];
    binding->flow_time_count = kept;
}

qpm_status qpm_list_flow_times(qpm_binder *binder, qpm_flow_store *store)
{
    const qpm_case *description = binder->description;
    qpm_binding *binding = binder->binding;
    const double time = qpm_foam_time(store->files);
    double change = HUGE_VAL;
    binding->flow_period = description->flow_period;
    binding->flows_end = HUGE_VAL;
    if (!qpm_foam_list_times(store->files, store->name, &binding->arena, &binding->flow_times,
                             &binding->flow_time_count))
        return qpm_out_of_memory(binder->error, "setting up the flows");
    if (!binding->flow_time_count)
        return qpm_refuse_at(binder->error, description->velocity_place,
                             "%s is missing at every time of %s. Run the flow solver, which writes its flows as phi",
                             store->name, qpm_contents(binder->original)->stored.path);
    if (!binding->is_as_released) {
        keep_to_mesh(binding, store->files, &change);
        if (binding->flow_time_count) start_from_velocity(binder, store);
        if (!description->gives_start) binding->start = time;
        binding->duration = description->end - binding->start;
        if (binding->start != description->start)
            qpm_report(binder->reporter, QPM_NOTICE, "the run starts at the first stored time, %.9g", time);
    }
    const int32_t count = binding->flow_time_count;
    /* The names of the folders have few digits. */
    const double slack = count > 1 ? 0.01 * (binding->flow_times[count - 1] - binding->flow_times[count - 2]) : 0;
    if (!count ||
        (change < HUGE_VAL && (binding->flow_period > 0 || description->end > binding->flow_times[count - 1] + slack)))
        return qpm_refuse_at(
            binder->error, description->stored_time.place,
            "the mesh moves or is made anew after t = %.9g, so a run cannot go through its times. Choose "
            "one time; or give [time] a start and an end between which the mesh stays as it is",
            count ? binding->flow_times[count - 1] : time);
    if (binding->duration < 0)
        return REJECT(binder, "the first stored time, %.9g, is after the run's end. Give [time] a later end%s",
                      binding->start, binding->flow_period > 0 ? ", or start = 0" : "");
    QPM_TRY(binding->flow_period > 0 ? find_period(binder, store->name, slack)
                                     : check_span(binder, store->name, slack));
    for (int k = 0; k < description->array_count && !binding->is_as_released; k++)
        if (fabs(binding->start - time) > slack && qpm_foam_holds(store->files, time, description->arrays[k].name))
            return REJECT(binder,
                          "the case reads the array %s, which is not stored at its start, %.9g. Start at a stored "
                          "time, such as %.9g",
                          description->arrays[k].name, binding->start, time);
    int32_t passed = 0;
    while (passed + 1 < count && binding->flow_times[passed + 1] <= binding->start) passed++;
    if (binding->flow_period == 0 && !binding->is_as_released) drop_first_times(binding, passed);
    return QPM_OK;
}

void qpm_drop_start_up(qpm_binding *binding, qpm_flow_store *store)
{
    const int32_t dropped = binding->start < binding->flow_times[0] ? binding->first_repeated : 0;
    if (!dropped) return;
    drop_first_times(binding, dropped);
    binding->first_repeated = 0;
    store->hashes += dropped;
    store->of_velocity = NULL;
}
