#include "formats/foam_values.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* Those of etc/configDict in the line of openfoam.org, and its names for the dimensions of flows. */
static const struct {
    const char *name;
    qpm_foam_unit unit;
} units[] = {{"kg", {1, {1, 0, 0}}},        {"g", {1e-3, {1, 0, 0}}},
             {"m", {1, {0, 1, 0}}},         {"um", {1e-6, {0, 1, 0}}},
             {"mm", {1e-3, {0, 1, 0}}},     {"cm", {1e-2, {0, 1, 0}}},
             {"km", {1e3, {0, 1, 0}}},      {"s", {1, {0, 0, 1}}},
             {"us", {1e-6, {0, 0, 1}}},     {"ms", {1e-3, {0, 0, 1}}},
             {"min", {60, {0, 0, 1}}},      {"hr", {3600, {0, 0, 1}}},
             {"K", {1, {0, 0, 0}}},         {"kmol", {1, {0, 0, 0}}},
             {"A", {1, {0, 0, 0}}},         {"Hz", {1, {0, 0, -1}}},
             {"N", {1, {1, 1, -2}}},        {"J", {1, {1, 2, -2}}},
             {"W", {1, {1, 2, -3}}},        {"Pa", {1, {1, -1, -2}}},
             {"kPa", {1e3, {1, -1, -2}}},   {"MPa", {1e6, {1, -1, -2}}},
             {"bar", {1e5, {1, -1, -2}}},   {"atm", {101325, {1, -1, -2}}},
             {"l", {1e-3, {0, 3, 0}}},      {"ml", {1e-6, {0, 3, 0}}},
             {"cal", {4.184, {1, 2, -2}}},  {"kcal", {4184, {1, 2, -2}}},
             {"cSt", {1e-6, {0, 2, -1}}},   {"cP", {1e-3, {1, -1, -1}}},
             {"mass", {1, {1, 0, 0}}},      {"length", {1, {0, 1, 0}}},
             {"time", {1, {0, 0, 1}}},      {"area", {1, {0, 2, 0}}},
             {"volume", {1, {0, 3, 0}}},    {"velocity", {1, {0, 1, -1}}},
             {"massFlux", {1, {1, 0, -1}}}, {"volumetricFlux", {1, {0, 3, -1}}}};

/* NAME or NAME^POWER, which multiplies the unit, or with a `sign` of -1 divides it. */
static qpm_status read_unit_factor(qpm_foam_file *file, double sign, qpm_foam_unit *unit)
{
    (void)qpm_foam_peek(file);
    size_t length = 0;
    size_t k = 0;
    while (file->at + length < file->end && qpm_is_letter(file->at[length])) length++;
    while (k < sizeof units / sizeof *units && (strncmp(units[k].name, file->at, length) != 0 || units[k].name[length]))
        k++;
    if (k == sizeof units / sizeof *units) return qpm_foam_refuse(file, "this unit is not known");
    file->at += length;
    double power = 1;
    if (qpm_foam_take(file, '^')) QPM_TRY(qpm_foam_read_number(file, &power));
    unit->factor *= pow(units[k].unit.factor, sign * power);
    for (int j = 0; j < 3; j++) unit->powers[j] += sign * power * units[k].unit.powers[j];
    return QPM_OK;
}

/* If the next token is one. It is either the powers of the base units, or a product. */
static qpm_status read_unit(qpm_foam_tokens *tokens, qpm_foam_unit *unit, bool *is_there)
{
    qpm_foam_file *file = NULL;
    QPM_TRY(qpm_foam_next_token(tokens, &file));
    if (*is_there || !qpm_foam_take(file, '[')) return QPM_OK;
    *is_there = true;
    const bool has_names = qpm_is_letter(qpm_foam_peek(file));
    bool has_divided = false;
    for (int k = 0; !qpm_foam_take(file, ']'); k++) {
        const bool divides = has_names && qpm_foam_take(file, '/');
        if (has_names && !divides && !qpm_foam_take(file, '*') && has_divided)
            return qpm_foam_refuse(file, "this unit is ambiguous");
        has_divided = divides;
        QPM_TRY(has_names ? read_unit_factor(file, divides ? -1 : 1, unit)
                          : qpm_foam_read_number(file, k < 3 ? &unit->powers[k] : &(double){0}));
    }
    return QPM_OK;
}

qpm_status qpm_foam_read_dimensions(const qpm_foam_entry *entry, qpm_foam_unit *unit)
{
    qpm_foam_tokens tokens;
    bool is_there = false;
    *unit = (qpm_foam_unit){.factor = 1};
    QPM_TRY(qpm_foam_begin_value(entry, &tokens));
    QPM_TRY(read_unit(&tokens, unit, &is_there));
    return is_there ? QPM_OK : qpm_foam_refuse(&entry->value, "expected the dimensions");
}

/* It is empty unless the next token starts with a letter. */
static qpm_status next_word(qpm_foam_tokens *tokens, qpm_foam_word *word)
{
    qpm_foam_file *file = NULL;
    QPM_TRY(qpm_foam_next_token(tokens, &file));
    const char first = qpm_foam_peek(file);
    *word = qpm_is_letter(first) || first == '"' ? qpm_foam_next_word(file) : (qpm_foam_word){""};
    return QPM_OK;
}

qpm_status qpm_foam_read_word(const qpm_foam_entry *entry, qpm_foam_word *word)
{
    qpm_foam_tokens tokens;
    QPM_TRY(qpm_foam_begin_value(entry, &tokens));
    return next_word(&tokens, word);
}

static qpm_status take(qpm_foam_tokens *tokens, char wanted, bool *is_there)
{
    qpm_foam_file *file = NULL;
    QPM_TRY(qpm_foam_next_token(tokens, &file));
    if (is_there) *is_there = qpm_foam_take(file, wanted);
    if (is_there || qpm_foam_take(file, wanted)) return QPM_OK;
    char cause[16];
    qpm_format(cause, sizeof cause, "expected %c", wanted);
    return qpm_foam_refuse(file, cause);
}

static qpm_status read_item(qpm_foam_tokens *tokens, int components, double *item)
{
    bool has_brackets = true;
    QPM_TRY(take(tokens, '(', components == 1 ? &has_brackets : NULL));
    for (int k = 0; k < components; k++) {
        qpm_foam_file *file = NULL;
        QPM_TRY(qpm_foam_next_token(tokens, &file));
        QPM_TRY(qpm_foam_read_number(file, item + k));
    }
    return has_brackets ? take(tokens, ')', NULL) : QPM_OK;
}

static qpm_status read_list(qpm_foam_tokens *tokens, int components, int64_t count, double *values)
{
    qpm_foam_word type;
    qpm_foam_file *file = NULL;
    QPM_TRY(next_word(tokens, &type));
    QPM_TRY(qpm_foam_next_token(tokens, &file));
    qpm_arena arena = {0};
    double *items = NULL;
    int64_t found = 0;
    const qpm_status status = qpm_foam_read_scalars(file, components, &arena, &items, &found);
    if (status == QPM_OK && found == count && count)
        memcpy(values, items, (size_t)(count * components) * sizeof *items);
    qpm_arena_free(&arena);
    if (status != QPM_OK || found == count) return status;
    char cause[120];
    qpm_format(cause, sizeof cause, "there are %" PRId64 " values in place of %" PRId64 ", so it is of another mesh",
               found, count);
    return qpm_foam_refuse(file, cause);
}

/* Reads what is left of a value: a list, or one item that stands for all. */
static qpm_status read_rest(qpm_foam_tokens *tokens, bool is_list, int components, int64_t count, double *values)
{
    static const int symmetric[6] = {0, 3, 5, 1, 4, 2};
    qpm_foam_unit unit = {.factor = 1};
    bool has_unit = false;
    double item[9];
    QPM_TRY(read_unit(tokens, &unit, &has_unit));
    QPM_TRY(is_list ? read_list(tokens, components, count, values) : read_item(tokens, components, item));
    QPM_TRY(read_unit(tokens, &unit, &has_unit));
    for (double *own = values; own < values + count * components; own += components) {
        if (is_list) memcpy(item, own, (size_t)components * sizeof *item);
        for (int k = 0; k < components; k++) own[k] = unit.factor * item[components == 6 ? symmetric[k] : k];
    }
    return QPM_OK;
}

qpm_status qpm_foam_read_values(const qpm_foam_entry *entry, int components, int64_t count, double *values)
{
    qpm_foam_tokens tokens;
    qpm_foam_word word;
    QPM_TRY(qpm_foam_begin_value(entry, &tokens));
    QPM_TRY(next_word(&tokens, &word));
    const int kind = qpm_find_word(QPM_WORDS("uniform", "nonuniform"), word.text);
    if (kind < 0)
        return qpm_foam_refuse(&entry->value, entry->kind == QPM_FOAM_DICTIONARY
                                                  ? "its values are left for OpenFOAM to work out"
                                                  : "expected uniform or nonuniform");
    QPM_TRY(read_rest(&tokens, kind == 1, components, count, values));
    return take(&tokens, ';', NULL);
}

/* ((TIME ITEM) ...), which may have its count in front. */
static qpm_status read_table(qpm_foam_tokens *tokens, int components, double time, double *item)
{
    qpm_foam_file *file = NULL;
    QPM_TRY(qpm_foam_next_token(tokens, &file));
    if (qpm_is_digit(qpm_foam_peek(file))) QPM_TRY(qpm_foam_read_label(file, &(int32_t){0}));
    QPM_TRY(take(tokens, '(', NULL));
    for (bool is_first = true;; is_first = false) {
        double own = 0;
        QPM_TRY(take(tokens, '(', NULL));
        QPM_TRY(read_item(tokens, 1, &own));
        QPM_TRY(read_rest(tokens, false, components, 1, item));
        if (own == time || (is_first && own > time)) return QPM_OK;
        QPM_TRY(take(tokens, ')', NULL));
    }
}

/* TYPE DATA, or { type TYPE; value DATA; } with `values` for a table. A constant needs no type. */
qpm_status qpm_foam_read_function(const qpm_foam_entry *entry, int components, double time, double *item)
{
    const qpm_foam_entry *named = entry->kind == QPM_FOAM_DICTIONARY ? qpm_foam_find(entry, "type") : entry;
    qpm_foam_tokens tokens;
    qpm_foam_word type;
    QPM_TRY(qpm_foam_begin_value(named ? named : entry, &tokens));
    QPM_TRY(next_word(&tokens, &type));
    const bool is_table = strcmp(type.text, "table") == 0;
    const qpm_foam_entry *data = named == entry ? entry : qpm_foam_find(entry, is_table ? "values" : "value");
    if (!data || qpm_foam_find(entry, "units") ||
        qpm_find_word(QPM_WORDS("", "constant", "uniform", "table"), type.text) < 0)
        return qpm_foam_refuse(&entry->value, "this function is left for OpenFOAM to work out");
    if (data != entry) QPM_TRY(qpm_foam_begin_value(data, &tokens));
    if (is_table) return read_table(&tokens, components, time, item);
    QPM_TRY(read_rest(&tokens, false, components, 1, item));
    return take(&tokens, ';', NULL);
}
