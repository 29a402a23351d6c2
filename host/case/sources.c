/* The [source] and [point] sections of a case. */
#include "case/reader.h"

/* An expression cannot hold a hyphen, so there velocity-x is velocity_x. */
static qpm_status read_source(qpm_case_reader *reader, const qpm_equation_table *equation)
{
    char names[QPM_MAX_FIELDS][QPM_LONGEST_NAME + 1];
    qpm_constant state[QPM_MAX_FIELDS];
    int count = 0;
    for (; equation->variables[count].primitive; count++) {
        qpm_format(names[count], sizeof names[count], "%s", equation->variables[count].primitive);
        for (char *hyphen = strchr(names[count], '-'); hyphen; hyphen = strchr(hyphen, '-')) *hyphen = '_';
        state[count] = (qpm_constant){names[count], qpm_input(reader->scope.graph, QPM_INPUT_STATE + count)};
    }
    const int section = qpm_ini_section(&reader->ini, "source", "");
    const qpm_names keys = qpm_conserved_names(equation);
    QPM_TRY(qpm_check_keys(reader, section, keys.words, NULL));
    reader->scope.state = state;
    reader->scope.user_named_state = reader->result->names_tracers;
    reader->scope.state_count = count;
    const qpm_status status = qpm_read_variables(reader, section, keys.words, false, &reader->result->source);
    reader->scope.state = NULL;
    reader->scope.state_count = 0;
    return status;
}

static qpm_status read_point(qpm_case_reader *reader, const qpm_equation_table *equation, int section,
                             qpm_point_source *point)
{
    const qpm_ini *ini = &reader->ini;
    const qpm_entry *at = NULL;
    const qpm_entry *of = qpm_ini_find(ini, section, "of");
    const qpm_entry *amount = qpm_ini_find(ini, section, "amount");
    const qpm_entry *rate = qpm_ini_find(ini, section, "rate");
    const qpm_names names = qpm_conserved_names(equation);
    QPM_TRY(qpm_check_keys(reader, section, QPM_WORDS("at", "of", "amount", "rate"), NULL));
    QPM_TRY(qpm_find_needed(reader, section, "at", &at));
    if (names.words[1]) QPM_TRY(qpm_find_needed(reader, section, "of", &of));
    if (!amount && !rate)
        return qpm_refuse_at(reader->error, ini->sections[section].place, "a point needs an \"amount\" or a \"rate\"");
    QPM_TRY(qpm_read_location(reader, at, ini->sections[section].name, &point->location));
    QPM_TRY(qpm_read_choice(reader, of, names.words, &point->variable));
    QPM_TRY(qpm_read_number(reader, amount, &point->amount));
    QPM_TRY(qpm_read_expression(reader, rate, &point->rate));
    return qpm_require(reader, rate, !qpm_depends(reader->scope.graph, point->rate, QPM_ON_SPACE),
                       "free of x, y and z");
}

qpm_status qpm_read_sources(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const qpm_equation_table *equation = &result->equation;
    QPM_TRY(read_source(reader, equation));
    result->points = QPM_NEW(&result->arena, qpm_point_source, reader->ini.section_count);
    if (!result->points) return qpm_out_of_memory(reader->error, "reading the case");
    for (int section = 0; section < reader->ini.section_count; section++)
        if (strcmp(reader->ini.sections[section].kind, "point") == 0)
            QPM_TRY(read_point(reader, equation, section, &result->points[result->point_count++]));
    return QPM_OK;
}
