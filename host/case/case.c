/* A case file as a whole, and its constants, mesh, equation and study. */
#include "case/reader.h"
#include "expression/algebra.h"
#include "expression/riemann.h"
#include "qpmuscl/kernels/equations.h"

#include <stdlib.h>

static qpm_status check_sections(const qpm_case_reader *reader)
{
    const char *const *kinds = QPM_WORDS("mesh", "constants", "equation", "initial", "exact", "source", "point",
                                         "boundary", "scheme", "time", "output", "probes", "study");
    for (int k = 0; k < reader->ini.section_count; k++) {
        const qpm_section *section = &reader->ini.sections[k];
        int kind = 0;
        QPM_TRY(qpm_at_place(qpm_choose(kinds, section->kind, "section", &kind, reader->error), section->place,
                             reader->error));
        if (*section->name && qpm_find_word(QPM_WORDS("boundary", "point"), section->kind) < 0)
            return qpm_refuse_at(reader->error, section->place, "[%s] takes no name; only [boundary] and [point] do",
                                 section->kind);
    }
    return QPM_OK;
}

/* gamma may use constants, and constants may use the Riemann solution, which needs gamma. So the constants are read
 * twice, the second time with gamma known. */
static qpm_status read_constants(qpm_case_reader *reader)
{
    qpm_constant *constants = QPM_NEW(&reader->result->arena, qpm_constant, reader->ini.entry_count);
    if (!constants) return qpm_out_of_memory(reader->error, "reading the case");
    reader->scope.constants = constants;
    reader->scope.constant_count = 0;
    const int section = qpm_section_of(reader, "constants");
    for (int k = 0; k < reader->ini.entry_count; k++) {
        const qpm_entry *entry = &reader->ini.entries[k];
        if (entry->section != section || !entry->value) continue;
        if (!qpm_is_free_name(entry->key))
            return qpm_refuse_at(
                reader->error, entry->key_place,
                "\"%.80s\" cannot be a constant: a name has letters, digits and _, and is not x, y, z, t or pi",
                entry->key);
        qpm_constant *constant = &constants[reader->scope.constant_count];
        constant->name = entry->key;
        QPM_TRY(qpm_read_expression(reader, entry, &constant->value));
        reader->scope.constant_count++;
    }
    return QPM_OK;
}

/* A path in a file is relative to that file. */
static qpm_status resolve_mesh(const qpm_case_reader *reader, const qpm_entry *entry, const char *name, size_t length,
                               const char **out)
{
    const size_t folder_length = strlen(reader->folder);
    char *path = QPM_NEW(&reader->result->arena, char, (int64_t)(folder_length + length + 1));
    if (!path) return qpm_out_of_memory(reader->error, "reading the case");
    qpm_format(path, folder_length + length + 1, "%s%.*s", reader->folder, (int)length, name);
    const bool relative = entry->key_place.line && *name != '/' && !qpm_is_generated(path + folder_length);
    *out = relative ? path : path + folder_length;
    return QPM_OK;
}

static qpm_status read_mesh(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const char *const *sides = QPM_WORDS("x-min", "x-max", "y-min", "y-max", "z-min", "z-max");
    QPM_TRY(qpm_check_keys(reader, qpm_section_of(reader, "mesh"),
                           QPM_WORDS("source", "omit", "scale", "refine", "open", "time"), sides));
    for (int k = 0; k < 3; k++, sides += 2) {
        const qpm_entry *lo = qpm_entry_of(reader, "mesh", sides[0]);
        const qpm_entry *hi = qpm_entry_of(reader, "mesh", sides[1]);
        QPM_TRY(qpm_read_number(reader, lo, &result->box.lo.at[k]));
        QPM_TRY(qpm_read_number(reader, hi, &result->box.hi.at[k]));
        QPM_TRY(qpm_require(reader, hi ? hi : lo, result->box.lo.at[k] < result->box.hi.at[k],
                            hi ? "above the box's minimum" : "below the box's maximum"));
    }
    const qpm_entry *omit = qpm_entry_of(reader, "mesh", "omit");
    QPM_TRY(qpm_read_expression(reader, omit, &result->omit));
    QPM_TRY(qpm_require(reader, omit, !omit || !qpm_depends(&result->graph, result->omit, QPM_ON_TIME | QPM_ON_ARRAYS),
                        "a condition on x, y and z"));

    const qpm_entry *scale = qpm_entry_of(reader, "mesh", "scale");
    const qpm_entry *refine = qpm_entry_of(reader, "mesh", "refine");
    QPM_TRY(qpm_read_number(reader, scale, &result->scale));
    QPM_TRY(qpm_require(reader, scale, result->scale > 0, "positive"));
    QPM_TRY(qpm_read_expression(reader, refine, &result->refine));
    QPM_TRY(qpm_require(reader, refine, !qpm_depends(&result->graph, result->refine, QPM_ON_TIME | QPM_ON_ARRAYS),
                        "an expression in x, y and z"));
    QPM_TRY(
        qpm_require(reader, refine,
                    !qpm_is_number(&result->graph, result->refine) || result->graph.nodes[result->refine].number >= 0,
                    "0 or more"));

    const qpm_entry *open = qpm_entry_of(reader, "mesh", "open");
    if (open) {
        result->open_groups = open->value;
        result->open_place = open->value_place;
    }
    const qpm_entry *source = qpm_entry_of(reader, "mesh", "source");
    return source ? resolve_mesh(reader, source, source->value, strlen(source->value), &result->mesh) : QPM_OK;
}

/* The flow of the velocity (or of Burgers' a) through a face. */
static qpm_status read_velocity(qpm_case_reader *reader, const char *const *keys)
{
    qpm_case *result = reader->result;
    qpm_graph *graph = &result->graph;
    const qpm_entry *stream = qpm_entry_of(reader, "equation", "stream-function");
    qpm_expr second[3];
    const qpm_entry *first = NULL;
    for (int k = 0; k < 3; k++) {
        const qpm_entry *entry = qpm_entry_of(reader, "equation", keys[k]);
        QPM_TRY(qpm_resolve_rivals(reader, &entry, &stream));
        QPM_TRY(qpm_read_expression(reader, entry, &result->velocity[k]));
        second[k] = qpm_input(graph, QPM_INPUT_SECOND + k);
        if (!first) first = entry;
    }
    result->face_flow = qpm_combine(graph, result->velocity, second);
    result->velocity_place =
        first ? first->value_place : reader->ini.sections[qpm_section_of(reader, "equation")].place;
    if (!stream) return QPM_OK;

    qpm_expr psi = QPM_ZERO;
    QPM_TRY(qpm_read_expression(reader, stream, &psi));
    QPM_TRY(qpm_require(reader, stream, !qpm_depends(graph, psi, QPM_ON_ARRAYS), "free of arrays"));
    result->face_flow = qpm_apply2(graph, QPM_OP_SUBTRACT, qpm_substitute(graph, psi, QPM_INPUT_X, 3, second), psi);
    result->has_stream_function = true;
    result->velocity_place = stream->value_place;
    return QPM_OK;
}

static qpm_status read_parameter(qpm_case_reader *reader, int number)
{
    qpm_physics *physics = &reader->result->physics;
    const qpm_parameter *parameter = &qpm_equation_of(physics->equation)->parameters[number];
    double *value = &physics->parameter[number];
    const qpm_entry *entry = qpm_entry_of(reader, "equation", parameter->name);
    *value = parameter->fallback;
    if (parameter->is_switch) {
        bool is_on = *value != 0;
        QPM_TRY(qpm_read_switch(reader, entry, &is_on));
        *value = is_on;
        physics->switches |= (unsigned)is_on << number;
        return QPM_OK;
    }
    char requirement[40];
    qpm_format(requirement, sizeof requirement, "above %g", parameter->above);
    QPM_TRY(qpm_read_number(reader, entry, value));
    return qpm_require(reader, entry, *value > parameter->above, requirement);
}

static qpm_status read_equation(qpm_case_reader *reader)
{
    qpm_physics *physics = &reader->result->physics;
    const char *types[QPM_EQUATION_COUNT + 1] = {NULL};
    for (int k = 0; k < QPM_EQUATION_COUNT; k++) types[k] = qpm_equation_of((qpm_equation)k)->name;
    const qpm_entry *type = qpm_entry_of(reader, "equation", "type");
    if (!type) {
        for (int k = 0; k < reader->ini.entry_count; k++) {
            const qpm_entry *entry = &reader->ini.entries[k];
            if (entry->value && entry->section == qpm_section_of(reader, "equation") &&
                qpm_closest_word(QPM_WORDS("type"), entry->key))
                return qpm_refuse_at(reader->error, entry->key_place,
                                     "unknown [equation] key \"%s\"; did you mean \"type\"?", entry->key);
        }
        return qpm_refuse_missing(reader, "equation", "a type, such as \"type = advection\"");
    }
    int choice = 0;
    QPM_TRY(qpm_read_choice(reader, type, types, &choice));
    physics->equation = (qpm_equation)choice;

    reader->result->equation = *qpm_equation_of(physics->equation);
    const qpm_equation_table *equation = &reader->result->equation;
    const char *diffusivities[QPM_MAX_FIELDS + 1] = {NULL};
    QPM_TRY(qpm_read_tracers(reader, diffusivities));
    const char *keys[QPM_MAX_PARAMETERS + 16] = {"type", "flux"};
    int count = 2;
    for (int k = 0; equation->parameters[k].name; k++) keys[count++] = equation->parameters[k].name;
    if (equation->velocity[0]) {
        keys[count++] = "stream-function";
        keys[count++] = "divergence-free";
    }
    for (int k = 0; equation->velocity[k]; k++) keys[count++] = equation->velocity[k];
    for (const char *const *key =
             QPM_WORDS("tracers", "immobile", "fractions", "diffusivity", "face-flows", "flow-period");
         *key; key++) {
        const qpm_entry *entry = qpm_entry_of(reader, "equation", *key);
        if (entry && !equation->is_transport)
            return qpm_refuse_at(reader->error, entry->key_place, "%s is for type = advection only", *key);
        if (equation->is_transport) keys[count++] = *key;
    }
    QPM_TRY(qpm_check_keys(reader, type->section, keys, diffusivities));
    QPM_TRY(qpm_read_diffusivities(reader, diffusivities));
    for (int k = 0; equation->parameters[k].name; k++) QPM_TRY(read_parameter(reader, k));
    if (equation->is_gas && reader->scope.gamma != physics->parameter[QPM_GAMMA]) {
        reader->scope.gamma = physics->parameter[QPM_GAMMA];
        QPM_TRY(read_constants(reader));
    }
    const qpm_entry *balance = qpm_entry_of(reader, "equation", "divergence-free");
    bool is_wanted = false;
    QPM_TRY(qpm_read_switch(reader, balance, &is_wanted));
    reader->result->balance = !balance ? QPM_BALANCE_IF_MEANT : is_wanted ? QPM_BALANCE_ALWAYS : QPM_BALANCE_NEVER;
    return equation->velocity[0] ? read_velocity(reader, equation->velocity) : QPM_OK;
}

static qpm_status read_state(qpm_case_reader *reader, const char *kind, qpm_variables *out)
{
    const qpm_names names = qpm_primitive_names(&reader->result->equation);
    QPM_TRY(qpm_check_keys(reader, qpm_section_of(reader, kind), names.words, NULL));
    return qpm_read_variables(reader, qpm_section_of(reader, kind), names.words, true, out);
}

static qpm_status read_study(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    QPM_TRY(qpm_check_keys(reader, qpm_section_of(reader, "study"), QPM_WORDS("meshes", "methods"), NULL));
    const qpm_entry *meshes = qpm_entry_of(reader, "study", "meshes");
    const qpm_entry *methods = qpm_entry_of(reader, "study", "methods");
    result->study_methods = methods ? methods->value : NULL;
    for (const char *word = meshes ? meshes->value : ""; *word; word += strspn(word, ", \t")) {
        const size_t length = strcspn(word, ", \t");
        if (!QPM_RESERVE(&result->arena, result->study_meshes, result->study_mesh_count + 2))
            return qpm_out_of_memory(reader->error, "reading the case");
        QPM_TRY(qpm_require(reader, meshes, result->study_mesh_count < 64, "a list of at most 64"));
        QPM_TRY(resolve_mesh(reader, meshes, word, length, &result->study_meshes[result->study_mesh_count++]));
        result->study_meshes[result->study_mesh_count] = NULL;
        word += length;
    }
    return QPM_OK;
}

static qpm_status read_case(qpm_case_reader *reader, qpm_bytes text, const char *const *settings)
{
    qpm_case *result = reader->result;
    QPM_TRY(qpm_ini_parse(&reader->ini, text, reader->error));
    for (; settings && *settings; settings++) QPM_TRY(qpm_ini_set(&reader->ini, *settings, reader->error));
    QPM_TRY(check_sections(reader));
    QPM_TRY(read_constants(reader));
    QPM_TRY(read_equation(reader));
    QPM_TRY(read_mesh(reader));
    QPM_TRY(qpm_read_face_flows(reader));

    QPM_TRY(read_state(reader, "initial", &result->initial));
    QPM_TRY(read_state(reader, "exact", &result->exact));
    QPM_TRY(qpm_read_sources(reader));
    QPM_TRY(qpm_read_conditions(reader));
    QPM_TRY(qpm_read_scheme(reader));
    QPM_TRY(qpm_read_output(reader));
    QPM_TRY(read_study(reader));
    QPM_TRY(qpm_read_time(reader));
    QPM_TRY(qpm_check_tracer_scheme(reader));
    if (!result->initial.given && !qpm_takes_rounds(result))
        return qpm_refuse_missing(reader, "initial", "the initial values");

    memcpy(result->arrays, reader->scope.arrays, sizeof result->arrays);
    result->array_count = reader->scope.array_count;
    QPM_TRY(qpm_take_fingerprint(reader));
    return result->graph.arena.failed ? qpm_out_of_memory(reader->error, "reading the case") : QPM_OK;
}

/* The file's name without its folder and its extension. */
static const char *stem_of(qpm_arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    name += strspn(name, ".");
    const char *dot = strrchr(name, '.');
    return *name ? qpm_copy_as_utf8(arena, name, dot ? (size_t)(dot - name) : strlen(name)) : "case";
}

qpm_status qpm_case_read(qpm_bytes text, const char *origin, const char *folder, const char *const *settings,
                         qpm_case **out, qpm_error *error)
{
    *out = NULL;
    qpm_case *result = malloc(sizeof *result);
    if (!result) return qpm_out_of_memory(error, "reading the case");
    *result = (qpm_case){
        .box = qpm_unit_box(), .omit = QPM_NO_EXPR, .scale = 1, .tracers = 1, .cfl = QPM_USUAL_CFL, .frames = 10};
    result->origin = qpm_copy_text(&result->arena, origin, strlen(origin));
    result->name = stem_of(&result->arena, origin);

    qpm_case_reader reader = {result,
                              {.arena = &result->arena, .origin = result->origin},
                              {.graph = &result->graph,
                               .riemann = qpm_riemann_solution,
                               .gamma = qpm_equation_of(QPM_EULER)->parameters[QPM_GAMMA].fallback},
                              folder,
                              error};
    qpm_status status = QPM_OK;
    if (!qpm_graph_init(&result->graph, NULL) || result->arena.failed)
        status = qpm_out_of_memory(error, "reading the case");
    if (status == QPM_OK) status = read_case(&reader, text, settings);
    if (status == QPM_OK) *out = result;
    else qpm_case_destroy(result);
    return status;
}

void qpm_case_destroy(qpm_case *description)
{
    if (!description) return;
    qpm_arena_free(&description->graph.arena);
    qpm_arena_free(&description->arena);
    free(description);
}
