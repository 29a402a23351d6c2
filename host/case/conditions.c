/* The [boundary] sections of a case. */
#include "case/reader.h"
#include "expression/algebra.h"
#include "qpmuscl/kernels/equations.h"

/* A gas's variables, in the order of its table. */
enum { DENSITY, VELOCITY, PRESSURE = VELOCITY + 3 };

static qpm_status read_state(qpm_case_reader *reader, int section, qpm_variables *values)
{
    const qpm_names names = qpm_primitive_names(&reader->result->equation);
    return qpm_read_variables(reader, section, names.words, true, values);
}

static qpm_status read_needed(qpm_case_reader *reader, int section, const char *key, qpm_expr *out)
{
    const qpm_entry *entry = NULL;
    QPM_TRY(qpm_find_needed(reader, section, key, &entry));
    return qpm_read_expression(reader, entry, out);
}

static qpm_status read_outlet(qpm_case_reader *reader, int section, qpm_variables *values)
{
    values->value[DENSITY] = qpm_number(reader->scope.graph, 1); /* until the case is bound */
    return read_needed(reader, section, "pressure", &values->value[PRESSURE]);
}

/* The values are those of the reservoir, with the velocity of the fastest stream that it gives: a sonic one, or a
 * supersonic one at the given static pressure. */
static qpm_status read_inlet(qpm_case_reader *reader, int section, qpm_variables *values)
{
    qpm_graph *graph = reader->scope.graph;
    const double *parameter = reader->result->physics.parameter;
    const char *const *names = QPM_WORDS("p0", "T0", "p", "gamma", "R");
    qpm_expr data[] = {0, 0, 0, qpm_number(graph, parameter[QPM_GAMMA]),
                       qpm_number(graph, parameter[QPM_GAS_CONSTANT])};
    QPM_TRY(read_needed(reader, section, "total-pressure", &data[0]));
    QPM_TRY(read_needed(reader, section, "total-temperature", &data[1]));
    data[2] = data[0];
    QPM_TRY(qpm_read_expression(reader, qpm_ini_find(&reader->ini, section, "pressure"), &data[2]));
    values->value[DENSITY] = qpm_formula(graph, "p0/(R*T0)", names, data);
    values->value[PRESSURE] = data[0];
    const qpm_expr fastest = qpm_formula(
        graph, "sqrt(2*gamma*R*T0/(gamma - 1)*(1 - min(2/(gamma + 1), (p/p0)^(1 - 1/gamma))))", names, data);

    qpm_expr direction[3] = {QPM_ZERO, QPM_ZERO, QPM_ZERO};
    bool has_direction = false;
    for (int k = 0; k < 3; k++) {
        const qpm_entry *entry =
            qpm_ini_find(&reader->ini, section, QPM_WORDS("direction-x", "direction-y", "direction-z")[k]);
        QPM_TRY(qpm_read_expression(reader, entry, &direction[k]));
        has_direction = has_direction || entry;
    }
    for (int k = 0; k < 3 && !has_direction; k++)
        direction[k] = qpm_multiply(graph, qpm_number(graph, -1), qpm_input(graph, QPM_INPUT_SECOND + k));
    const qpm_expr length = qpm_formula(graph, "sqrt(a^2 + b^2 + c^2)", QPM_WORDS("a", "b", "c"), direction);
    for (int k = 0; k < 3; k++)
        values->value[VELOCITY + k] =
            qpm_multiply(graph, direction[k], qpm_apply2(graph, QPM_OP_DIVIDE, fastest, length));
    return QPM_OK;
}

typedef struct {
    const char *name;
    qpm_boundary_kind kind;
    qpm_boundary_law law;
    bool needs_gas, needs_transport, is_slip;
    bool is_of_all_tracers; /* it is a matter of the geometry */
    qpm_status (*read)(qpm_case_reader *reader, int section, qpm_variables *values); /* NULL if it has no values */
    const char *keys[7]; /* beside `type` and `where`; read_state takes those of [initial] */
} boundary_type;

static const boundary_type types[] = {
    {.name = "dirichlet", .kind = QPM_DIRICHLET, .law = QPM_FIXED_VALUE, .read = read_state},
    {.name = "inflow", .kind = QPM_FARFIELD, .needs_transport = true, .read = read_state},
    {.name = "outflow", .kind = QPM_OUTFLOW},
    {.name = "wall", .kind = QPM_WALL},
    {.name = "symmetry", .kind = QPM_WALL, .is_of_all_tracers = true},
    {.name = "slip", .kind = QPM_WALL, .is_slip = true},
    {.name = "flux", .kind = QPM_WALL, .law = QPM_FIXED_FLUX, .needs_transport = true, .read = read_state},
    {.name = "transfer",
     .kind = QPM_WALL,
     .law = QPM_TRANSFER,
     .needs_transport = true,
     .read = read_state,
     .keys = {"coefficient"}},
    {.name = "farfield", .kind = QPM_FARFIELD, .read = read_state},
    {.name = "pressure-outlet",
     .kind = QPM_PRESSURE_OUTLET,
     .needs_gas = true,
     .read = read_outlet,
     .keys = {"pressure"}},
    {.name = "total-inlet",
     .kind = QPM_TOTAL_INLET,
     .needs_gas = true,
     .read = read_inlet,
     .keys = {"total-pressure", "total-temperature", "direction-x", "direction-y", "direction-z", "pressure"}},
    {.name = "periodic", .kind = QPM_PERIODIC, .is_of_all_tracers = true, .keys = {"partner"}},
};
enum { TYPE_COUNT = sizeof types / sizeof *types };

static bool suits(const boundary_type *type, const qpm_equation_table *equation)
{
    return (equation->is_gas || !type->needs_gas) && (equation->is_transport || !type->needs_transport);
}

/* A section's type, and that of each variable. Those differ only for a tracer with a key type-NAME. */
typedef struct {
    int section;
    const boundary_type *type, *of_variable[QPM_MAX_FIELDS];
} section_types;

typedef struct {
    char text[sizeof "coefficient-" + QPM_LONGEST_NAME];
} tracer_key;

static tracer_key key_of(const qpm_case_reader *reader, const char *prefix, int tracer)
{
    tracer_key key;
    qpm_format(key.text, sizeof key.text, "%s-%s", prefix, reader->result->equation.variables[tracer].primitive);
    return key;
}

static bool is_boundary(const qpm_ini *ini, int section)
{
    return strcmp(ini->sections[section].kind, "boundary") == 0;
}

static bool is_named_as_partner(const qpm_ini *ini, const char *name)
{
    for (int k = 0; k < ini->entry_count; k++) {
        const qpm_entry *entry = &ini->entries[k];
        if (entry->value && is_boundary(ini, entry->section) && qpm_same_word(entry->key, "partner") &&
            strcmp(entry->value, name) == 0)
            return true;
    }
    return false;
}

static bool takes_value(const qpm_case_reader *reader, const boundary_type *type)
{
    return type->read == read_state || (type->kind == QPM_OUTFLOW && reader->result->equation.velocity[0]);
}

/* NULL if the key is of use, or else the type that has none for it. */
static const boundary_type *type_without(const qpm_case_reader *reader, const section_types *own, const char *key)
{
    const int variable = qpm_find_word(qpm_primitive_names(&reader->result->equation).words, key);
    if (variable >= 0 && takes_value(reader, own->of_variable[variable])) return NULL;
    if (qpm_find_word(QPM_WORDS("type", "where"), key) >= 0 || qpm_find_word(own->type->keys, key) >= 0) return NULL;
    for (int k = 0; k < reader->result->tracers; k++) {
        const boundary_type *type = own->of_variable[k];
        if (qpm_same_word(key, key_of(reader, "type", k).text) || qpm_find_word(type->keys, key) >= 0) return NULL;
        if (qpm_same_word(key, key_of(reader, "coefficient", k).text)) return type->law == QPM_TRANSFER ? NULL : type;
    }
    return variable >= 0 ? own->of_variable[variable] : own->type;
}

static qpm_status check_spelling(const qpm_case_reader *reader, const qpm_entry *entry)
{
    const qpm_equation_table *equation = &reader->result->equation;
    const qpm_names variables = qpm_primitive_names(equation);
    tracer_key keys[QPM_MAX_FIELDS][2];
    const char *known[3 * QPM_MAX_FIELDS + 16] = {"type", "where"};
    int count = 2;
    for (const boundary_type *type = types; type < types + TYPE_COUNT; type++)
        for (const char *const *key = type->keys; *key && suits(type, equation); key++)
            if (qpm_find_word(variables.words, *key) < 0) known[count++] = *key;
    for (int k = 0; variables.words[k]; k++) known[count++] = variables.words[k];
    for (int k = 0; equation->is_transport && k < 2 * reader->result->tracers; k++) {
        keys[k / 2][k % 2] = key_of(reader, k % 2 ? "coefficient" : "type", k / 2);
        known[count++] = keys[k / 2][k % 2].text;
    }
    return qpm_at_place(qpm_choose(known, entry->key, "[boundary] key", &count, reader->error), entry->key_place,
                        reader->error);
}

/* A key that the types have no use for is a mistake, unless a setting has changed one of them. */
static qpm_status check_keys(const qpm_case_reader *reader, const section_types *own)
{
    const qpm_entry *end = reader->ini.entries + reader->ini.entry_count;
    bool type_is_set = false;
    for (const qpm_entry *entry = reader->ini.entries; entry < end; entry++) {
        if (entry->section != own->section) continue;
        QPM_TRY(check_spelling(reader, entry));
        for (int k = 0; !entry->key_place.line && k < reader->result->tracers; k++)
            type_is_set |= qpm_find_word(QPM_WORDS("type", key_of(reader, "type", k).text), entry->key) >= 0;
    }
    for (const qpm_entry *entry = reader->ini.entries; entry < end; entry++) {
        if (entry->section != own->section || !entry->value || (type_is_set && entry->key_place.line)) continue;
        const boundary_type *type = type_without(reader, own, entry->key);
        if (type)
            return qpm_refuse_at(reader->error, entry->key_place, "a boundary of type %s takes no \"%s\"", type->name,
                                 entry->key);
    }
    return QPM_OK;
}

/* Without an entry, a section is periodic if another names it as its partner. */
static qpm_status read_type(const qpm_case_reader *reader, int section, const qpm_entry *entry,
                            const boundary_type **type)
{
    const qpm_section *heading = &reader->ini.sections[section];
    const char *names[TYPE_COUNT + 1] = {NULL};
    char choices[200] = "";
    for (int k = 0; k < TYPE_COUNT; k++) {
        names[k] = types[k].name;
        if (suits(&types[k], &reader->result->equation))
            qpm_append(choices, sizeof choices, "%s%s", k ? ", " : "", names[k]);
    }
    int choice = qpm_find_word(names, "periodic");
    QPM_TRY(qpm_read_choice(reader, entry, names, &choice));
    *type = &types[choice];
    if (entry && !suits(*type, &reader->result->equation))
        return qpm_refuse_at(reader->error, entry->value_place, "%s is for %s; this equation takes %s", (*type)->name,
                             (*type)->needs_gas ? "a gas" : "advection", choices);
    if (entry || is_named_as_partner(&reader->ini, heading->name)) return QPM_OK;
    return qpm_refuse_at(reader->error, heading->place, "this boundary needs a type: %s", choices);
}

static qpm_status read_types(const qpm_case_reader *reader, section_types *own)
{
    QPM_TRY(read_type(reader, own->section, qpm_ini_find(&reader->ini, own->section, "type"), &own->type));
    for (int k = 0; k < QPM_MAX_FIELDS; k++) own->of_variable[k] = own->type;
    for (int k = 0; reader->result->equation.is_transport && k < reader->result->tracers; k++) {
        const qpm_entry *entry = qpm_ini_find(&reader->ini, own->section, key_of(reader, "type", k).text);
        if (entry) QPM_TRY(read_type(reader, own->section, entry, &own->of_variable[k]));
        const boundary_type *shared = own->type->is_of_all_tracers ? own->type : own->of_variable[k];
        if (entry && own->of_variable[k] != own->type && shared->is_of_all_tracers)
            return qpm_refuse_at(reader->error, entry->value_place,
                                 "a boundary is of type %s for all tracers or for none", shared->name);
    }
    return check_keys(reader, own);
}

/* It need not be finite where it is not used. */
qpm_expr qpm_backflow_value(qpm_graph *graph, qpm_expr initial, double start)
{
    const qpm_expr u = qpm_substitute(graph, initial, QPM_INPUT_TIME, 1, &(qpm_expr){qpm_number(graph, start)});
    return QPM_FORMULA(graph, "abs(u) < 1e30 ? u : 0", u);
}

static qpm_status read_coefficient(qpm_case_reader *reader, int section, int tracer, qpm_expr *out)
{
    const tracer_key own = key_of(reader, "coefficient", tracer);
    const bool is_ambiguous = qpm_find_word(qpm_primitive_names(&reader->result->equation).words, "coefficient") >= 0;
    return read_needed(reader, section,
                       is_ambiguous || qpm_ini_find(&reader->ini, section, own.text) ? own.text : "coefficient", out);
}

/* A tracer that the section leaves out is carried in as 0, if at all, and passes in no other way. All tracers share
 * the flow, so a wall for one that moves is a wall to that. */
static qpm_status read_tracer(qpm_case_reader *reader, const section_types *own, int k, qpm_condition *condition)
{
    qpm_case *result = reader->result;
    const boundary_type *type = own->of_variable[k];
    const char *name = result->equation.variables[k].primitive;
    const qpm_entry *entry = qpm_ini_find(&reader->ini, own->section, name);
    const bool moves = !(result->immobile >> k & 1U);
    qpm_variables *values = &condition->values;
    if (type != own->type) condition->retyped |= UINT64_C(1) << k;
    if (type->kind == QPM_WALL && moves) condition->kind = QPM_WALL;
    if (!takes_value(reader, type)) return QPM_OK;
    values->given = true;
    if (type->read && (result->tracers == 1 || type != own->type))
        QPM_TRY(qpm_find_needed(reader, own->section, name, &entry));
    if (entry) {
        values->named |= UINT64_C(1) << k;
        values->place[k] = entry->value_place;
        condition->law[k] = (uint8_t)type->law;
        QPM_TRY(qpm_read_expression(reader, entry, &values->value[k]));
        if (type->law == QPM_TRANSFER) QPM_TRY(read_coefficient(reader, own->section, k, &condition->coefficient[k]));
    } else if (!type->read) {
        condition->as_initial |= UINT64_C(1) << k;
        values->value[k] = qpm_backflow_value(reader->scope.graph, result->initial.value[k], 0);
        values->place[k] = result->initial.place[k];
    } else if (moves) {
        qpm_notice(&result->notices, "[boundary%s%s] does not name %s, so none of that %s there\n",
                   *condition->name ? " " : "", condition->name, name,
                   type->kind == QPM_WALL ? "passes" : "flows in or diffuses through");
    }
    return QPM_OK;
}

static qpm_status read_condition(qpm_case_reader *reader, int section, qpm_condition *condition)
{
    const qpm_ini *ini = &reader->ini;
    const qpm_section *heading = &ini->sections[section];
    const bool is_scalar = reader->result->equation.velocity[0];
    section_types own = {.section = section};
    QPM_TRY(read_types(reader, &own));
    const boundary_type *type = own.type;
    *condition = (qpm_condition){.name = heading->name,
                                 .type = type->name,
                                 .kind = type->kind,
                                 .is_slip = type->is_slip && is_scalar,
                                 .where = QPM_NO_EXPR,
                                 .partner = -1,
                                 .values.given = type->read != NULL,
                                 .place = heading->place};
    for (int k = 0; k < QPM_MAX_FIELDS; k++) condition->values.place[k] = heading->place;
    if (!is_scalar && type->read) QPM_TRY(type->read(reader, section, &condition->values));
    for (int k = 0; is_scalar && k < reader->result->tracers; k++) QPM_TRY(read_tracer(reader, &own, k, condition));

    const qpm_entry *where = qpm_ini_find(ini, section, "where");
    QPM_TRY(qpm_read_expression(reader, where, &condition->where));
    if (!*heading->name && (where || type->kind == QPM_PERIODIC))
        return qpm_refuse_at(reader->error, heading->place,
                             "this boundary needs a name, as in [boundary inlet]; "
                             "without one it stands for every other face");
    return qpm_require(reader, where, !where || !qpm_depends(reader->scope.graph, condition->where, QPM_ON_TIME),
                       "free of t");
}

/* The partner is another section or, failing that, a group of the mesh. */
static qpm_status link_partner(qpm_case_reader *reader, int own, const qpm_entry *partner)
{
    qpm_case *result = reader->result;
    int other = 0;
    while (other < result->condition_count && strcmp(result->conditions[other].name, partner->value) != 0) other++;
    if (other == result->condition_count)
        result->conditions[result->condition_count++] = (qpm_condition){.name = partner->value,
                                                                        .type = "periodic",
                                                                        .kind = QPM_PERIODIC,
                                                                        .where = QPM_NO_EXPR,
                                                                        .partner = -1,
                                                                        .place = partner->value_place};
    qpm_condition *a = &result->conditions[own];
    qpm_condition *b = &result->conditions[other];
    QPM_TRY(qpm_require(reader, partner, own != other && b->kind == QPM_PERIODIC, "another boundary that is periodic"));
    QPM_TRY(qpm_require(reader, partner,
                        (a->partner < 0 || a->partner == other) && (b->partner < 0 || b->partner == own),
                        "a boundary that has no other partner"));
    a->partner = other;
    b->partner = own;
    return QPM_OK;
}

qpm_status qpm_read_conditions(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const qpm_ini *ini = &reader->ini;
    result->conditions = QPM_NEW(&result->arena, qpm_condition, 2 * (int64_t)ini->section_count);
    if (!result->conditions) return qpm_out_of_memory(reader->error, "reading the case");
    for (int section = 0; section < ini->section_count; section++)
        if (is_boundary(ini, section))
            QPM_TRY(read_condition(reader, section, &result->conditions[result->condition_count++]));
    for (int section = 0, own = 0; section < ini->section_count; section++) {
        if (!is_boundary(ini, section)) continue;
        const qpm_entry *partner = qpm_ini_find(ini, section, "partner");
        if (partner && result->conditions[own].kind == QPM_PERIODIC) QPM_TRY(link_partner(reader, own, partner));
        own++;
    }
    for (int k = 0; k < result->condition_count; k++)
        if (result->conditions[k].kind == QPM_PERIODIC && result->conditions[k].partner < 0)
            return qpm_refuse_at(reader->error, result->conditions[k].place,
                                 "a periodic boundary needs \"partner = NAME\"");
    return QPM_OK;
}

const qpm_condition *qpm_find_wall_law(const qpm_case *description)
{
    for (int k = 0; k < description->condition_count; k++)
        for (int tracer = 0; tracer < description->tracers; tracer++)
            if (description->conditions[k].law[tracer] >= QPM_FIXED_FLUX) return &description->conditions[k];
    return NULL;
}
