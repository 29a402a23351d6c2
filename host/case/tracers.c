/* The keys for tracers in a given flow: their names, their diffusivities, and flows that a mesh's files hold. */
#include "case/reader.h"

static const char separators[] = ", \t";

/* A tracer's name is a key beside those of a boundary, a name in expressions, and a column or an array in the output.
 */
static qpm_status check_name(const qpm_case_reader *reader, const char *name, qpm_place place)
{
    const char *const *taken =
        QPM_WORDS("type", "where", "partner", "time", "step", "boundary", "area", "cell_id", "TimeValue");
    const qpm_case *result = reader->result;
    if (qpm_find_word(taken, name) >= 0 || qpm_is_function_name(name) || (!name[1] && strchr("xyzt", *name)) ||
        strcmp(name, "pi") == 0)
        return qpm_refuse_at(reader->error, place, "the name \"%s\" is reserved; choose another for this tracer", name);
    if (!qpm_is_free_name(name) || strlen(name) > QPM_LONGEST_NAME)
        return qpm_refuse_at(
            reader->error, place,
            "\"%.80s\" cannot be a tracer: a name starts with a letter, and has up to %d letters, digits and _", name,
            QPM_LONGEST_NAME);
    for (int k = 0; k < reader->scope.constant_count; k++)
        if (strcmp(reader->scope.constants[k].name, name) == 0)
            return qpm_refuse_at(reader->error, place,
                                 "the tracer \"%s\" has the name of a constant; rename one of them", name);
    for (int k = 0; k < result->tracers; k++)
        if (qpm_same_word(result->equation.variables[k].primitive, name))
            return qpm_refuse_at(reader->error, place,
                                 "the tracer \"%s\" is repeated; names must differ in more than letter case", name);
    if (result->tracers == QPM_MAX_FIELDS)
        return qpm_refuse_at(reader->error, place, "there are more tracers than the limit of %d", QPM_MAX_FIELDS);
    return QPM_OK;
}

static qpm_status read_names(qpm_case_reader *reader, const qpm_entry *entry)
{
    qpm_case *result = reader->result;
    qpm_variable variable = result->equation.variables[0];
    result->names_tracers = true;
    result->tracers = 0;
    for (const char *word = entry->value + strspn(entry->value, separators); *word; word += strspn(word, separators)) {
        const size_t length = strcspn(word, separators);
        variable.primitive = variable.conserved = qpm_copy_text(&result->arena, word, length);
        if (!variable.primitive) return qpm_out_of_memory(reader->error, "reading the case");
        QPM_TRY(check_name(reader, variable.primitive,
                           qpm_place_within(entry->value_place, entry->value, (size_t)(word - entry->value))));
        result->equation.variables[result->tracers++] = variable;
        word += length;
    }
    return qpm_require(reader, entry, result->tracers > 0, "a list of names, such as dye age");
}

/* Sets bit k of `chosen` if the entry lists tracer k. */
static qpm_status choose_tracers(const qpm_case_reader *reader, const qpm_entry *entry, uint64_t *chosen)
{
    const qpm_names names = qpm_primitive_names(&reader->result->equation);
    for (const char *word = entry->value + strspn(entry->value, separators); *word; word += strspn(word, separators)) {
        const size_t length = strcspn(word, separators);
        char name[2 * QPM_LONGEST_NAME];
        int tracer = 0;
        qpm_format(name, sizeof name, "%.*s", (int)length, word);
        QPM_TRY(qpm_at_place(qpm_choose(names.words, name, "tracer", &tracer, reader->error),
                             qpm_place_within(entry->value_place, entry->value, (size_t)(word - entry->value)),
                             reader->error));
        *chosen |= UINT64_C(1) << tracer;
        word += length;
    }
    return QPM_OK;
}

qpm_status qpm_read_tracers(qpm_case_reader *reader, const char **names)
{
    enum { KEY_SIZE = sizeof "diffusivity-" + QPM_LONGEST_NAME };
    qpm_case *result = reader->result;
    const qpm_entry *entry = qpm_entry_of(reader, "equation", "tracers");
    if (!result->equation.is_transport) return QPM_OK;
    if (entry) QPM_TRY(read_names(reader, entry));
    const qpm_entry *immobile = qpm_entry_of(reader, "equation", "immobile");
    if (immobile) QPM_TRY(choose_tracers(reader, immobile, &result->immobile));
    QPM_TRY(qpm_require(reader, immobile, __builtin_popcountll(result->immobile) < result->tracers,
                        "only some of the tracers; if none is to move, give no velocity"));
    const qpm_entry *fractions = qpm_entry_of(reader, "equation", "fractions");
    if (fractions) QPM_TRY(choose_tracers(reader, fractions, &result->fractions));
    if (fractions) result->fractions_place = fractions->value_place;
    QPM_TRY(qpm_require(reader, fractions, __builtin_popcountll(result->fractions) > 1, "two or more of the tracers"));
    for (int k = 0; k < result->tracers; k++) {
        char *key = QPM_NEW(&result->arena, char, KEY_SIZE);
        if (!key) return qpm_out_of_memory(reader->error, "reading the case");
        qpm_format(key, KEY_SIZE, "diffusivity-%s", result->equation.variables[k].primitive);
        names[k] = key;
    }
    return QPM_OK;
}

qpm_status qpm_read_diffusivities(qpm_case_reader *reader, const char *const *names)
{
    qpm_case *result = reader->result;
    for (int k = 0; names[k]; k++) {
        const qpm_entry *entry = qpm_entry_of(reader, "equation", names[k]);
        const bool is_immobile = result->immobile >> k & 1U;
        if (!entry && !is_immobile) entry = qpm_entry_of(reader, "equation", "diffusivity");
        if (!entry) continue;
        QPM_TRY(qpm_read_expression(reader, entry, &result->diffusivity[k]));
        const qpm_node *node = &result->graph.nodes[result->diffusivity[k]];
        QPM_TRY(qpm_require(reader, entry, !(node->depends & QPM_ON_TIME), "free of t"));
        QPM_TRY(qpm_require(reader, entry, node->depends || (node->number >= 0 && isfinite(node->number)),
                            "finite and not negative"));
        if (!node->depends && node->number == 0) result->diffusivity[k] = QPM_ZERO; /* -0 too */
        QPM_TRY(qpm_require(reader, entry, !is_immobile || result->diffusivity[k] == QPM_ZERO,
                            "0, as the tracer is immobile"));
        result->diffusivity_place[k] = entry->value_place;
    }
    return QPM_OK;
}

bool qpm_has_diffusion(const qpm_case *description)
{
    for (int k = 0; k < description->tracers; k++)
        if (description->diffusivity[k] != QPM_ZERO) return true;
    return false;
}

static qpm_status read_stored_time(qpm_case_reader *reader, const qpm_entry *entry)
{
    qpm_stored_time *stored = &reader->result->stored_time;
    if (!entry || qpm_same_word(entry->value, "latest")) return QPM_OK;
    stored->place = entry->value_place;
    stored->which = qpm_same_word(entry->value, "all") ? QPM_ALL_TIMES : QPM_GIVEN_TIME;
    if (stored->which == QPM_ALL_TIMES) return QPM_OK;
    const bool is_number = qpm_read_number(reader, entry, &stored->time) == QPM_OK;
    return qpm_require(reader, entry, is_number, "latest, all or a number");
}

qpm_status qpm_read_face_flows(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const qpm_entry *time = qpm_entry_of(reader, "mesh", "time");
    const qpm_entry *flows = qpm_entry_of(reader, "equation", "face-flows");
    const qpm_entry *period = qpm_entry_of(reader, "equation", "flow-period");
    QPM_TRY(read_stored_time(reader, time));
    for (const char *const *key = QPM_WORDS("velocity-x", "velocity-y", "velocity-z", "stream-function"); *key; key++) {
        const qpm_entry *velocity = qpm_entry_of(reader, "equation", *key);
        QPM_TRY(qpm_resolve_rivals(reader, &velocity, &flows));
    }
    const bool varies = result->stored_time.which == QPM_ALL_TIMES;
    QPM_TRY(qpm_require(reader, time, flows || !varies, "latest or a number, unless [equation] has face-flows"));
    QPM_TRY(qpm_read_number(reader, period, &result->flow_period));
    QPM_TRY(qpm_require(reader, period, result->flow_period > 0, "positive"));
    QPM_TRY(qpm_require(reader, period, varies, "left out, unless [mesh] has time = all"));
    if (!flows) return QPM_OK;
    QPM_TRY(qpm_require(reader, flows, !strchr(flows->value, '/') && strlen(flows->value) < 200,
                        "the name of a field, such as phi"));
    if (result->scale != 1 || result->refine != QPM_ZERO)
        return qpm_refuse_at(reader->error, flows->key_place,
                             "stored flows belong to the mesh as it is; leave scale and refine out of [mesh]");
    result->face_flows = flows->value;
    result->face_flow = QPM_ZERO;
    result->has_stream_function = false;
    result->velocity_place = flows->value_place;
    return QPM_OK;
}

qpm_status qpm_check_tracer_scheme(const qpm_case_reader *reader)
{
    const qpm_case *result = reader->result;
    int diffusing = 0;
    while (diffusing < result->tracers && result->diffusivity[diffusing] == QPM_ZERO) diffusing++;
    const bool diffuses = diffusing < result->tracers;
    const qpm_condition *wall = qpm_find_wall_law(result);
    if (result->is_steady || (!diffuses && !wall && result->tracers == 1)) return QPM_OK;
    const qpm_place place = diffuses ? result->diffusivity_place[diffusing]
                            : wall   ? wall->place
                                     : qpm_entry_of(reader, "equation", "tracers")->value_place;
    const char *what = diffuses ? "diffusion needs" : wall ? "a flux through a wall needs" : "several tracers need";
    if (result->stepper != QPM_HANCOCK)
        return qpm_refuse_at(reader->error, place, "%s stepper = hancock, with range or vertex bounds", what);
    if ((diffuses || wall) && result->fronts.sharpness == QPM_WITH_LEVELS)
        return qpm_refuse_at(reader->error, place,
                             "%s would take the tracer off its levels; take fronts = true without them",
                             diffuses ? "diffusion" : "this flux");
    return QPM_OK;
}
