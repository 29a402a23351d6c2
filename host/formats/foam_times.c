/* Which of an OpenFOAM case's times to read. */
#include "formats/foam_case.h"

double qpm_foam_time(const qpm_foam_case *foam) { return qpm_foam_time_at(foam, foam->layout.now); }

bool qpm_foam_holds(const qpm_foam_case *foam, double time, const char *name)
{
    const int place = qpm_foam_place_of(foam, time);
    return place >= 0 && qpm_foam_has(foam, place, name);
}

void qpm_foam_span_of_mesh(const qpm_foam_case *foam, double *first, double *end)
{
    const int origin = qpm_foam_origin_of_mesh(foam, foam->layout.mesh_now);
    *first = origin < 0 ? -HUGE_VAL : qpm_foam_time_at(foam, origin);
    *end = HUGE_VAL;
    for (int later = foam->layout.time_count; (later = qpm_foam_origin_of_mesh(foam, later - 1)) > origin;)
        *end = qpm_foam_time_at(foam, later);
}

bool qpm_foam_list_times(const qpm_foam_case *foam, const char *name, qpm_arena *arena, double **times, int32_t *count)
{
    *times = QPM_NEW(arena, double, foam->layout.time_count + 1);
    *count = 0;
    for (int k = 0; *times && k < foam->layout.time_count; k++) {
        const bool is_new = !*count || qpm_foam_time_at(foam, k) > (*times)[*count - 1];
        if (is_new && qpm_foam_has(foam, k, name)) (*times)[(*count)++] = qpm_foam_time_at(foam, k);
    }
    return *times != NULL;
}

static int count_missing(const qpm_foam_case *foam, const qpm_stored_request *request, int place)
{
    int missing = request->flows && (place < 0 || !qpm_foam_has(foam, place, request->flows));
    for (const char *const *name = request->arrays; *name; name++)
        missing += place < 0 || !qpm_foam_has(foam, place, *name);
    return missing;
}

/* A function object may leave a time that has only the folder `uniform`. */
static qpm_status is_empty(const qpm_foam_case *foam, int place, bool *is_so)
{
    qpm_arena arena = {0};
    qpm_foam_word *names = NULL;
    int count = 0;
    const qpm_status status =
        qpm_foam_list(qpm_foam_locate(foam, place, "").text, false, &arena, &names, &count, foam->error);
    qpm_arena_free(&arena);
    *is_so = !count && !qpm_foam_has(foam, place, "polyMesh");
    return status;
}

/* The last of those that lack the least. */
static qpm_status find_latest(const qpm_foam_case *foam, const qpm_stored_request *request, int *found)
{
    int least = INT_MAX;
    *found = -1;
    for (int place = foam->layout.time_count - 1; place >= 0 && least > 0; place--) {
        if (qpm_foam_time_at(foam, place) > request->time) continue;
        bool lacks_all = false;
        QPM_TRY(is_empty(foam, place, &lacks_all));
        const int missing = count_missing(foam, request, place) + lacks_all;
        if (missing >= least) continue;
        least = missing;
        *found = place;
    }
    return QPM_OK;
}

/* The time that a run through the stored ones starts at or after. Before the first flows, that may be one with U and
 * the same mesh. `count` gets the number of times with flows from there on. */
static int find_first(const qpm_foam_case *foam, const qpm_stored_request *request, int *count)
{
    int first = -1;
    int before = -1;
    *count = 0;
    for (int place = foam->layout.time_count - 1; place >= 0 && before < 0; place--) {
        if (!qpm_foam_has(foam, place, request->flows)) continue;
        ++*count;
        first = place;
        if (qpm_foam_time_at(foam, place) <= request->time) before = place;
    }
    const int start = isinf(request->time) ? -1 : qpm_foam_place_of(foam, request->time);
    if (start >= 0 && (before >= 0 || qpm_foam_has(foam, start, "U"))) return start;
    if (before >= 0 || first < 0 || strcmp(request->flows, "phi") != 0) return first;
    const int origin = qpm_foam_origin_of_mesh(foam, first);
    for (int place = origin < 0 ? 0 : origin; place < first; place++)
        if (qpm_foam_has(foam, place, "U")) return place;
    return first;
}

qpm_status qpm_foam_choose_time(qpm_foam_case *foam, const qpm_stored_request *request, qpm_foam_merit *merit)
{
    qpm_foam_layout *layout = &foam->layout;
    const int last = layout->time_count - 1;
    int count = 0;
    if (request->which == QPM_GIVEN_TIME) layout->now = qpm_foam_place_of(foam, request->time);
    else if (request->is_as_released) layout->now = last;
    else if (request->which == QPM_ALL_TIMES) layout->now = find_first(foam, request, &count);
    else QPM_TRY(find_latest(foam, request, &layout->now));
    layout->mesh_now = request->is_as_released ? last : layout->now;
    const double held = -count_missing(foam, request, layout->now);
    *merit = request->is_as_released            ? (qpm_foam_merit){{qpm_foam_time_at(foam, last), 0}}
             : request->which == QPM_GIVEN_TIME ? (qpm_foam_merit){{layout->now >= 0, held}}
             : request->which == QPM_ALL_TIMES  ? (qpm_foam_merit){{count, qpm_foam_time_at(foam, last)}}
                                                : (qpm_foam_merit){{held, qpm_foam_time(foam)}};
    return QPM_OK;
}

static qpm_status refuse_time(const qpm_foam_case *foam, double time)
{
    enum { SHOWN = 12 };
    char times[400] = "";
    for (int place = 0; place < foam->layout.time_count; place++)
        if (place < SHOWN || place == foam->layout.time_count - 1)
            qpm_append(times, sizeof times, "%s%s", place > SHOWN ? " ... " : " ", foam->layout.times[place].text);
    return qpm_refuse(foam->error, "[mesh] asks for the time %.12g, but the case has only these:%s", time,
                      *times ? times : " none");
}

qpm_status qpm_foam_check_time(const qpm_foam_case *foam, const qpm_stored_request *request, qpm_notices *notices)
{
    const qpm_foam_layout *layout = &foam->layout;
    if (layout->now < 0) return request->which == QPM_GIVEN_TIME ? refuse_time(foam, request->time) : QPM_OK;
    for (const char *const *name = request->arrays; *name; name++) {
        const int other =
            qpm_foam_has(foam, layout->now, *name) ? -1 : qpm_foam_last_with(foam, layout->time_count - 1, *name);
        if (other >= 0)
            return qpm_refuse(foam->error,
                              "%s is missing. The time %s has it, but a run reads all arrays at one time, with its "
                              "first flows. Copy it, or choose another time",
                              qpm_foam_locate(foam, layout->now, *name).text, layout->times[other].text);
    }
    const char *time = layout->times[layout->now].text;
    if (request->which == QPM_ALL_TIMES && *request->arrays)
        qpm_notice(notices, "the arrays are those of the time %s, throughout the run\n", time);
    if (request->which == QPM_LATEST_TIME && layout->time_count > 1)
        qpm_notice(notices, "the arrays are those of the last time%s, %s\n",
                   layout->now < layout->time_count - 1 ? " that has what is needed" : "", time);
    return QPM_OK;
}
