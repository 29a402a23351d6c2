/* The sections [output] and [probes]. */
#include "case/reader.h"

const char *qpm_quantity_name(const qpm_equation_table *equation, int quantity)
{
    if (quantity < QPM_SPEED) return equation->variables[quantity].primitive;
    return equation->is_gas ? QPM_WORDS("speed", "mach", "temperature")[quantity - QPM_SPEED] : NULL;
}

static qpm_status read_probes(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const int section = qpm_section_of(reader, "probes");
    for (int k = 0; k < reader->ini.entry_count; k++) {
        const qpm_entry *entry = &reader->ini.entries[k];
        if (entry->section != section || !entry->value) continue;
        qpm_location probe;
        QPM_TRY(qpm_read_location(reader, entry, entry->key, &probe));
        if (!QPM_RESERVE(&result->arena, result->probes, result->probe_count + 1))
            return qpm_out_of_memory(reader->error, "reading the case");
        result->probes[result->probe_count++] = probe;
    }
    return QPM_OK;
}

static qpm_status read_picture(qpm_case_reader *reader)
{
    const qpm_equation_table *equation = &reader->result->equation;
    qpm_results_wanted *wanted = &reader->result->wanted;
    const char *names[QPM_QUANTITY_COUNT + 1] = {NULL};
    int variables = 0;
    while (equation->variables[variables].primitive) variables++;
    for (int k = 0; k < variables; k++) names[k] = qpm_quantity_name(equation, k);
    for (int k = QPM_SPEED; k < QPM_QUANTITY_COUNT; k++)
        names[variables + k - QPM_SPEED] = qpm_quantity_name(equation, k);
    QPM_TRY(qpm_read_choice(reader, qpm_entry_of(reader, "output", "picture"), names, &wanted->picture));
    if (wanted->picture >= variables) wanted->picture += QPM_SPEED - variables;

    return QPM_OK;
}

static qpm_status read_further_fields(qpm_case_reader *reader)
{
    enum { EXACT, ERROR, OF_A_GAS };
    const qpm_equation_table *equation = &reader->result->equation;
    qpm_results_wanted *wanted = &reader->result->wanted;
    const char *names[OF_A_GAS + QPM_QUANTITY_COUNT - QPM_SPEED + 1] = {"exact", "error"};
    for (int k = QPM_SPEED; k < QPM_QUANTITY_COUNT; k++)
        names[OF_A_GAS + k - QPM_SPEED] = qpm_quantity_name(equation, k);
    const qpm_entry *fields = qpm_entry_of(reader, "output", "fields");
    for (const char *word = fields ? fields->value : ""; *word; word += strspn(word, ", \t")) {
        char name[32];
        int choice = 0;
        const size_t length = strcspn(word, ", \t");
        qpm_format(name, sizeof name, "%.*s", (int)qpm_fmin((double)length, sizeof name - 1), word);
        QPM_TRY(
            qpm_at_place(qpm_choose(names, name, "field", &choice, reader->error), fields->value_place, reader->error));
        if (choice >= OF_A_GAS) wanted->in_frames |= 1U << (choice - OF_A_GAS);
        else *(choice == EXACT ? &wanted->shows_exact : &wanted->shows_error) = true;
        word += length;
    }
    return qpm_require(reader, fields, reader->result->exact.given || !(wanted->shows_exact || wanted->shows_error),
                       "without exact and error, as the case has no section [exact]");
}

static qpm_status read_window(qpm_case_reader *reader)
{
    const qpm_graph *graph = reader->scope.graph;
    const qpm_entry *entry = qpm_entry_of(reader, "output", "window");
    double *window = reader->result->wanted.window;
    qpm_expr limits[4];
    int count = 0;
    QPM_TRY(qpm_read_list(reader, entry, 4, limits, &count));
    for (int k = 0; k < count; k++)
        window[k] = qpm_is_number(graph, limits[k]) ? graph->nodes[limits[k]].number : (double)NAN;
    const bool is_sound = count == 4 && window[0] < window[1] && window[2] < window[3] &&
                          isfinite(window[1] - window[0] + window[3] - window[2]);
    return qpm_require(reader, entry, is_sound,
                       "the left, right, bottom and top of the picture, such as -0.5, 1.5, -1, 1");
}

qpm_status qpm_read_output(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    qpm_results_wanted *wanted = &result->wanted;
    *wanted = (qpm_results_wanted){.reference_area = 1, .lift_axis = -1, .precision = QPM_AS_THE_RUN};
    QPM_TRY(read_probes(reader));
    QPM_TRY(qpm_check_keys(reader, qpm_section_of(reader, "output"),
                           QPM_WORDS("frames", "every", "fields", "picture", "window", "boundary-values",
                                     "reference-area", "lift-axis", "format", "precision"),
                           NULL));
    QPM_TRY(qpm_read_count(reader, qpm_entry_of(reader, "output", "frames"), QPM_MAX_FRAMES, &result->frames));
    result->every = result->probe_count ? 10 : 0;
    QPM_TRY(qpm_read_count(reader, qpm_entry_of(reader, "output", "every"), INT32_MAX, &result->every));
    QPM_TRY(read_picture(reader));
    QPM_TRY(read_further_fields(reader));
    QPM_TRY(
        qpm_read_choice(reader, qpm_entry_of(reader, "output", "format"), QPM_WORDS("vtu", "vtkhdf"), &wanted->format));
    QPM_TRY(qpm_read_choice(reader, qpm_entry_of(reader, "output", "precision"), QPM_WORDS("double", "single"),
                            &wanted->precision));
    QPM_TRY(read_window(reader));
    QPM_TRY(qpm_read_switch(reader, qpm_entry_of(reader, "output", "boundary-values"), &wanted->boundary_values));
    QPM_TRY(qpm_read_choice(reader, qpm_entry_of(reader, "output", "lift-axis"), QPM_WORDS("x", "y", "z"),
                            &wanted->lift_axis));
    const qpm_entry *area = qpm_entry_of(reader, "output", "reference-area");
    QPM_TRY(qpm_read_number(reader, area, &wanted->reference_area));
    return qpm_require(reader, area, wanted->reference_area > 0, "positive");
}
