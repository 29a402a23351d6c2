/* What a restart must have in common with its checkpoint. None of these hashes may change. */
#include "case/reader.h"

static uint64_t hash_text(uint64_t hash, const char *text, bool fold_case)
{
    for (; *text; text++)
        if (!qpm_is_space(*text)) hash = qpm_mix(hash ^ (unsigned char)(fold_case ? qpm_lower(*text) : *text));
    return qpm_mix(hash);
}

static uint64_t hash_scheme(uint64_t hash, const qpm_case *description)
{
    const qpm_scheme *scheme = &description->scheme;
    const double choices[] = {scheme->method, scheme->bounds, scheme->weights, description->fingerprint.steepen};
    for (size_t k = 0; k < sizeof choices / sizeof *choices; k++) hash = qpm_hash_double(hash, choices[k]);
    const qpm_fronts *fronts = &description->fronts;
    if (fronts->sharpness)
        hash = qpm_hash_double(qpm_hash_double(qpm_hash_double(hash, fronts->sharpness), fronts->lower), fronts->upper);
    if (description->stepper != QPM_HEUN) hash = hash_text(hash, qpm_steppers[description->stepper].name, true);
    if (description->open_groups) hash = hash_text(hash, description->open_groups, false);
    if (description->is_steady) hash = hash_text(hash, "steady", true);
    return description->fingerprint.jump > 0 ? qpm_hash_double(hash, description->fingerprint.jump) : hash;
}

/* ---- The meaning ---- */

/* Operations count by their place in QPM_OPERATIONS, so new ones go at its end. Arrays count by their names. */
static void hash_nodes(const qpm_case *description, uint64_t *hashes)
{
    for (qpm_expr k = 0; k < description->graph.count; k++) {
        const qpm_node *node = &description->graph.nodes[k];
        uint64_t hash = qpm_hash_double(node->operation, node->number);
        if (node->operation == QPM_OP_INPUT && (node->depends & QPM_ON_ARRAYS)) {
            const qpm_array_use *use = &description->arrays[(int)node->number - QPM_INPUT_ARRAY];
            hash = qpm_hash_double(hash_text(0, use->name, false), use->component > 0 ? use->component : 0);
        }
        if (node->operation == QPM_OP_INPUT && node->depends == QPM_ON_STATE)
            hash = qpm_hash_double(QPM_ON_STATE, -1 - (node->number - QPM_INPUT_STATE));
        for (int j = 0; j < node->operand_count; j++) hash = qpm_mix(hash ^ hashes[node->operand[j]]);
        hashes[k] = hash;
    }
}

static uint64_t hash_variables(uint64_t hash, const qpm_variables *variables, const uint64_t *hashes)
{
    for (int k = 0; k < QPM_MAX_FIELDS; k++)
        if (variables->value[k] != QPM_ZERO) hash = qpm_mix(qpm_hash_double(hash, k) ^ hashes[variables->value[k]]);
    return qpm_mix(hash);
}

static uint64_t hash_tracers(uint64_t hash, const qpm_case *description, const uint64_t *hashes)
{
    for (int k = 0; k < description->tracers; k++) {
        if (description->names_tracers) hash = hash_text(hash, description->equation.variables[k].primitive, true);
        if (description->diffusivity[k] != QPM_ZERO)
            hash = qpm_mix(qpm_hash_double(hash, k) ^ hashes[description->diffusivity[k]]);
    }
    if (description->fractions) hash = qpm_mix(hash_text(hash, "fractions", true) ^ description->fractions);
    if (description->immobile) hash = qpm_mix(hash_text(hash, "immobile", true) ^ description->immobile);
    if (!description->face_flows) return hash;
    hash = qpm_hash_double(hash_text(hash, description->face_flows, false), description->flow_period);
    return qpm_hash_double(hash, description->stored_time.which == QPM_ALL_TIMES);
}

static uint64_t hash_meaning(const qpm_case *description)
{
    const uint64_t *hashes = description->fingerprint.nodes;
    const qpm_equation_table *equation = &description->equation;
    uint64_t hash = hash_text(hash_text(0, equation->name, true), equation->fluxes[description->physics.flux], true);
    for (int k = 0; equation->parameters[k].name; k++)
        if (description->physics.parameter[k] != equation->parameters[k].fallback)
            hash =
                qpm_hash_double(hash_text(hash, equation->parameters[k].name, true), description->physics.parameter[k]);
    hash = qpm_hash_double(hash ^ hashes[description->face_flow], description->balance);
    hash = hash_variables(hash_variables(hash, &description->initial, hashes), &description->source, hashes);
    for (int k = 0; k < description->condition_count; k++) {
        const qpm_condition *condition = &description->conditions[k];
        uint64_t own = hash_text(0, condition->name, false);
        own = qpm_hash_double(qpm_hash_double(own, condition->kind), condition->is_slip);
        if (condition->where != QPM_NO_EXPR) own = qpm_mix(own ^ hashes[condition->where]);
        if (condition->partner >= 0) own = hash_text(own, description->conditions[condition->partner].name, false);
        qpm_variables values = condition->values;
        for (int f = 0; f < QPM_MAX_FIELDS && condition->kind == QPM_OUTFLOW; f++) {
            if (values.named >> f & 1U) own = qpm_hash_double(own, f);
            else values.value[f] = QPM_ZERO;
        }
        for (int f = 0; f < QPM_MAX_FIELDS; f++)
            if (condition->retyped >> f & 1U || condition->law[f] >= QPM_FIXED_FLUX)
                own = qpm_hash_double(qpm_hash_double(own, f) ^ hashes[condition->coefficient[f]], condition->law[f]);
        hash += hash_variables(own, &values, hashes);
    }
    for (const qpm_point_source *point = description->points; point < description->points + description->point_count;
         point++) {
        uint64_t own = qpm_hash_double(qpm_hash_double(hashes[point->rate], point->variable), point->amount);
        for (int axis = 0; axis < 3; axis++) own = qpm_hash_double(own, point->location.at.at[axis]);
        hash += own;
    }
    if (description->start != 0) hash = qpm_hash_double(hash_text(hash, "start", true), description->start);
    return hash_scheme(hash_tracers(hash, description, hashes), description);
}

/* ---- The text ---- */

static uint64_t hash_entry(const char *kind, const char *name, const char *key, const char *value)
{
    return hash_text(hash_text(hash_text(hash_text(0, kind, true), name, false), key, true), value, false);
}

static void add_spelling(qpm_fingerprint *print, uint64_t change)
{
    if (print->spelling_count < QPM_MAX_SPELLINGS) print->spellings[print->spelling_count++] = change;
}

static bool is_default(const qpm_case *description, const char *kind, const qpm_entry *entry)
{
    const qpm_equation_table *equation = &description->equation;
    const char *end = NULL;
    const bool is_zero = qpm_parse_double(entry->value, &end) == 0 && !*end;
    if (strcmp(kind, "equation") != 0) {
        const int variable = qpm_find_word(qpm_primitive_names(equation).words, entry->key);
        return is_zero && (strcmp(kind, "source") == 0 || (variable >= 0 && equation->variables[variable].axis));
    }
    for (int k = 0; equation->parameters[k].name; k++)
        if (qpm_same_word(entry->key, equation->parameters[k].name))
            return description->physics.parameter[k] == equation->parameters[k].fallback;
    if (qpm_same_word(entry->key, "flux")) return description->physics.flux == 0;
    return qpm_same_word(entry->key, "divergence-free") ? description->balance != QPM_BALANCE_ALWAYS : is_zero;
}

static void hash_entries(const qpm_case_reader *reader, qpm_fingerprint *print)
{
    const char *const *kinds = QPM_WORDS("constants", "equation", "initial", "source", "boundary", "point");
    const qpm_equation_table *equation = &reader->result->equation;
    const int equation_section = qpm_ini_section(&reader->ini, "equation", "");
    for (int k = 0; equation->fluxes[k] && !qpm_ini_find(&reader->ini, equation_section, "flux"); k++)
        add_spelling(print, hash_entry("equation", "", "flux", equation->fluxes[k]));
    if (equation->is_gas && !qpm_ini_find(&reader->ini, equation_section, "gamma"))
        add_spelling(print, hash_entry("equation", "", "gamma", "1.4"));
    for (const qpm_entry *entry = reader->ini.entries; entry < reader->ini.entries + reader->ini.entry_count; entry++) {
        const qpm_section *section = &reader->ini.sections[entry->section];
        if (!entry->value || qpm_find_word(kinds, section->kind) < 0) continue;
        const uint64_t hash = hash_entry(section->kind, section->name, entry->key, entry->value);
        print->entries += hash;
        if (strcmp(section->kind, "constants") != 0 && is_default(reader->result, section->kind, entry))
            add_spelling(print, 0 - hash);
    }
}

enum { OPEN_BOUNDS = 1, OPEN_STEPPER = 2, OPEN_FLUX = 4, OPEN_BALANCE = 8, OPEN_STEEPEN = 16 };

static unsigned open_keys_of(const qpm_case_reader *reader)
{
    const qpm_case *description = reader->result;
    unsigned open = 0;
    if (!qpm_entry_of(reader, "scheme", "bounds") && description->fronts.sharpness != QPM_WITH_LEVELS)
        open |= OPEN_BOUNDS;
    if (!qpm_entry_of(reader, "scheme", "stepper")) open |= OPEN_STEPPER;
    if (!qpm_entry_of(reader, "equation", "flux") && description->equation.is_gas) open |= OPEN_FLUX;
    if (description->balance == QPM_BALANCE_IF_MEANT) open |= OPEN_BALANCE;
    if (description->fingerprint.earlier_mesh) open |= OPEN_STEEPEN;
    return open;
}

qpm_status qpm_take_fingerprint(const qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    qpm_fingerprint *print = &result->fingerprint;
    uint64_t *hashes = QPM_NEW(&result->arena, uint64_t, result->graph.count);
    if (!hashes) return qpm_out_of_memory(reader->error, "reading the case");
    hash_nodes(result, hashes);
    print->nodes = hashes;
    qpm_case today = *result;
    today.fingerprint.steepen = today.fingerprint.jump = 0;
    print->meaning = hash_text(hash_meaning(&today), "1.3", false);
    if (strcmp(result->name, "rotation-sharp") == 0) print->earlier_mesh = "triangles:4";
    print->open_keys = open_keys_of(reader);
    hash_entries(reader, print);
    return QPM_OK;
}

/* The inverse of qpm_mix. */
static uint64_t unmix(uint64_t x)
{
    x = (x ^ (x >> 31) ^ (x >> 62)) * 0x319642B2D24D8EC3U;
    x = (x ^ (x >> 27) ^ (x >> 54)) * 0x96DE1B173F119089U;
    return (x ^ (x >> 30) ^ (x >> 60)) - 0x9E3779B97F4A7C15U;
}

/* Whether these are the bits of `present`, or of a number that someone would type. Other bits are, once in 10^10. */
static bool is_step_size(uint64_t bits, double present)
{
    double value = 0;
    memcpy(&value, &bits, sizeof value);
    if (!(value > 1e-100 && value < 1e100)) return false;
    char text[32];
    const char *end = NULL;
    qpm_format(text, sizeof text, "%.6g", value);
    return value == present || qpm_parse_double(text, &end) == value;
}

/* The cfl and dt were hashed last, so with all else equal, undoing the hash brings out the one that was given. */
static bool matches_text(const qpm_case *description, uint64_t text)
{
    const qpm_fingerprint *print = &description->fingerprint;
    for (unsigned chosen = 0; chosen < 1U << print->spelling_count; chosen++) {
        uint64_t entries = print->entries;
        for (int k = 0; k < print->spelling_count; k++) entries += (chosen >> k & 1U) ? print->spellings[k] : 0;
        const uint64_t problem = hash_scheme(entries, description);
        if (is_step_size(unmix(unmix(text)) ^ problem, description->cfl) ||
            is_step_size(unmix(text) ^ qpm_hash_double(problem, QPM_USUAL_CFL), description->dt))
            return true;
    }
    return false;
}

/* Up to release 1.2, each open key may have had its other value: by default, or in a built-in case that has lost it. */
static bool matches_earlier(const qpm_case *description, uint64_t text, const uint64_t *meaning)
{
    const unsigned open = description->fingerprint.open_keys;
    if (description->start != 0) return false;
    for (unsigned other = 0; other <= open; other++) {
        if (other & ~open) continue;
        qpm_case earlier = *description;
        if (other & OPEN_BOUNDS) earlier.fronts.sharpness = QPM_WITHOUT_VERTICES;
        if (other & OPEN_STEPPER) earlier.stepper = QPM_HEUN;
        if (other & OPEN_FLUX) earlier.physics.flux = 0;
        if (earlier.balance != QPM_BALANCE_ALWAYS) earlier.balance = (qpm_balance)((other & OPEN_BALANCE) != 0);
        if (other & OPEN_STEEPEN) earlier.fingerprint.steepen = 2, earlier.fingerprint.jump = 0.5;
        if (meaning ? *meaning == hash_meaning(&earlier) : matches_text(&earlier, text)) return true;
    }
    return false;
}

const char *qpm_changed_defaults(const qpm_case *description, uint64_t text, const uint64_t *meaning)
{
    return matches_earlier(description, text, meaning)
               ? "the checkpoint is of version 1.2 or earlier. Where the case names no scheme, flux or inflow value, "
                 "the run goes on with today's defaults; the manual's page on upgrading lists them"
               : NULL;
}
