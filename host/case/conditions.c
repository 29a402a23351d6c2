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

/* What enters a scalar's outflow: the section's value or else the initial one. That need not be finite where it is not
 * used. */
static qpm_status read_backflow(qpm_case_reader *reader, int section, qpm_variables *values)
{
    const qpm_case *result = reader->result;
    const qpm_names names = qpm_primitive_names(&result->equation);
    QPM_TRY(qpm_read_variables(reader, section, names.words, false, values));
    for (int k = 0; k < result->tracers; k++) {
        if (values->named >> k & 1U) continue;
        const qpm_expr initial =
            qpm_substitute(reader->scope.graph, result->initial.value[k], QPM_INPUT_TIME, 1, &(qpm_expr){QPM_ZERO});
        values->value[k] = qpm_formula(reader->scope.graph, "abs(u) < 1e30 ? u : 0", QPM_WORDS("u"), &initial);
        values->place[k] = result->initial.place[k];
    }
    values->given = true;
    return QPM_OK;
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
    bool needs_gas, needs_transport, is_slip;
    qpm_status (*read)(qpm_case_reader *reader, int section, qpm_variables *values); /* NULL if it has no values */
    const char *keys[7]; /* beside `type` and `where`; read_state takes those of [initial] */
} boundary_type;

static const boundary_type types[] = {
    {.name = "dirichlet", .kind = QPM_DIRICHLET, .read = read_state},
    {.name = "inflow", .kind = QPM_FARFIELD, .needs_transport = true, .read = read_state},
    {.name = "outflow", .kind = QPM_OUTFLOW},
    {.name = "wall", .kind = QPM_WALL},
    {.name = "symmetry", .kind = QPM_WALL},
    {.name = "slip", .kind = QPM_WALL, .is_slip = true},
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
    {.name = "periodic", .kind = QPM_PERIODIC, .keys = {"partner"}},
};
enum { TYPE_COUNT = sizeof types / sizeof *types };

static bool takes_backflow(const qpm_case_reader *reader, const boundary_type *type)
{
    return type->kind == QPM_OUTFLOW && reader->result->equation.velocity[0];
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

/* A key that the type has no use for is a mistake, unless a setting has changed the type. */
static qpm_status check_keys(const qpm_case_reader *reader, int section, const boundary_type *type,
                             const qpm_entry *type_entry)
{
    const qpm_equation_table *equation = &reader->result->equation;
    const qpm_names variables = qpm_primitive_names(equation);
    const char *known[16] = {"type", "where"};
    int count = 2;
    for (const boundary_type *other = types; other < types + TYPE_COUNT; other++)
        for (const char *const *key = other->keys; *key && (equation->is_gas || !other->needs_gas); key++)
            if (qpm_find_word(variables.words, *key) < 0) known[count++] = *key;
    QPM_TRY(qpm_check_keys(reader, section, known, variables.words));

    const bool type_is_set = type_entry && !type_entry->key_place.line;
    for (const qpm_entry *entry = reader->ini.entries; entry < reader->ini.entries + reader->ini.entry_count; entry++) {
        if (entry->section != section || !entry->value || (type_is_set && entry->key_place.line)) continue;
        if (qpm_find_word(QPM_WORDS("type", "where"), entry->key) < 0 &&
            qpm_find_word(type->read == read_state || takes_backflow(reader, type) ? variables.words : type->keys,
                          entry->key) < 0)
            return qpm_refuse_at(reader->error, entry->key_place, "a boundary of type %s takes no \"%s\"", type->name,
                                 entry->key);
    }
    return QPM_OK;
}

static qpm_status read_type(const qpm_case_reader *reader, int section, const boundary_type **type)
{
    const qpm_section *heading = &reader->ini.sections[section];
    const qpm_entry *entry = qpm_ini_find(&reader->ini, section, "type");
    const bool is_gas = reader->result->equation.is_gas;
    const bool is_transport = reader->result->equation.is_transport;
    const char *names[TYPE_COUNT + 1] = {NULL};
    char choices[200] = "";
    for (int k = 0; k < TYPE_COUNT; k++) {
        names[k] = types[k].name;
        if ((is_gas || !types[k].needs_gas) && (is_transport || !types[k].needs_transport))
            qpm_append(choices, sizeof choices, "%s%s", k ? ", " : "", names[k]);
    }
    int choice = qpm_find_word(names, "periodic");
    QPM_TRY(qpm_read_choice(reader, entry, names, &choice));
    *type = &types[choice];
    if (entry && (((*type)->needs_gas && !is_gas) || ((*type)->needs_transport && !is_transport)))
        return qpm_refuse_at(reader->error, entry->value_place, "%s is for %s; this equation takes %s", (*type)->name,
                             (*type)->needs_gas ? "a gas" : "advection", choices);
    if (entry || is_named_as_partner(&reader->ini, heading->name)) return check_keys(reader, section, *type, entry);
    return qpm_refuse_at(reader->error, heading->place, "this boundary needs a type: %s", choices);
}

static qpm_status read_condition(qpm_case_reader *reader, int section, qpm_condition *condition)
{
    const qpm_ini *ini = &reader->ini;
    const qpm_section *heading = &ini->sections[section];
    const boundary_type *type = NULL;
    QPM_TRY(read_type(reader, section, &type));
    *condition = (qpm_condition){.name = heading->name,
                                 .type = type->name,
                                 .kind = type->kind,
                                 .is_slip = type->is_slip && reader->result->equation.velocity[0],
                                 .where = QPM_NO_EXPR,
                                 .partner = -1,
                                 .values.given = type->read != NULL,
                                 .place = heading->place};
    for (int k = 0; k < QPM_MAX_FIELDS; k++) condition->values.place[k] = heading->place;
    if (type->read) QPM_TRY(type->read(reader, section, &condition->values));
    if (takes_backflow(reader, type)) QPM_TRY(read_backflow(reader, section, &condition->values));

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
