/* The [boundary] sections of a case. */
#include "case/reader.h"

static const char *const types[] = {"dirichlet", "outflow", "slip", "periodic", NULL};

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

static qpm_status read_condition(qpm_case_reader *reader, int section, qpm_condition *condition)
{
    const qpm_ini *ini = &reader->ini;
    const qpm_section *heading = &ini->sections[section];
    const char *const *variables = qpm_names_of(reader->result->physics.equation)->primitive;
    *condition = (qpm_condition){.name = heading->name, .where = QPM_NO_EXPR, .partner = -1, .place = heading->place};
    QPM_TRY(qpm_check_keys(reader, section, (const char *const[]){"type", "where", "partner", NULL}, variables));

    const qpm_entry *type = qpm_ini_find(ini, section, "type");
    if (!type && !is_named_as_partner(ini, heading->name))
        return qpm_refuse_at(reader->error, heading->place,
                             "this boundary needs a type: dirichlet, outflow, slip or periodic");
    int choice = QPM_PERIODIC;
    QPM_TRY(qpm_read_choice(reader, type, types, &choice));
    condition->type = (qpm_boundary_type)choice;
    if (choice == QPM_DIRICHLET) QPM_TRY(qpm_read_variables(reader, section, variables, true, &condition->values));

    /* A key that the type has no use for is a mistake, unless a setting has changed the type. */
    for (int k = 0; k < ini->entry_count; k++) {
        const qpm_entry *entry = &ini->entries[k];
        if (entry->section != section || !entry->value || (type && !type->key_place.line && entry->key_place.line))
            continue;
        if ((choice != QPM_DIRICHLET && qpm_find_word(variables, entry->key) >= 0) ||
            (choice != QPM_PERIODIC && qpm_same_word(entry->key, "partner")))
            return qpm_refuse_at(reader->error, entry->key_place, "a boundary of type %s takes no \"%s\"",
                                 types[choice], entry->key);
    }

    const qpm_entry *where = qpm_ini_find(ini, section, "where");
    QPM_TRY(qpm_read_expression(reader, where, &condition->where));
    if (!*heading->name && (where || choice == QPM_PERIODIC))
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
                                                                        .type = QPM_PERIODIC,
                                                                        .where = QPM_NO_EXPR,
                                                                        .partner = -1,
                                                                        .place = partner->value_place};
    qpm_condition *a = &result->conditions[own];
    qpm_condition *b = &result->conditions[other];
    QPM_TRY(qpm_require(reader, partner, own != other && b->type == QPM_PERIODIC, "another boundary that is periodic"));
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
        if (partner && result->conditions[own].type == QPM_PERIODIC) QPM_TRY(link_partner(reader, own, partner));
        own++;
    }
    for (int k = 0; k < result->condition_count; k++)
        if (result->conditions[k].type == QPM_PERIODIC && result->conditions[k].partner < 0)
            return qpm_refuse_at(reader->error, result->conditions[k].place,
                                 "a periodic boundary needs \"partner = NAME\"");
    return QPM_OK;
}
