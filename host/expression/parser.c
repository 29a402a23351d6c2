/* Precedence climbing, with C's operators and ^ for powers. The first failure sticks. */
#include "expression/parser.h"

#include "base/text.h"

#include <string.h>

enum { LONGEST_NAME = 255, MOST_ARGUMENTS = 16 };

typedef struct {
    qpm_scope *scope;
    qpm_graph *graph;
    const char *at;
    int depth;
    char name[LONGEST_NAME + 1]; /* the last one read */
    qpm_status status;
    qpm_error *error;
} parser;

static qpm_expr parse_conditional(parser *self);
static qpm_expr parse_unary(parser *self);

QPM_PRINTF(3) static qpm_expr refuse_at(parser *self, const char *place, const char *format, ...)
{
    if (self->status != QPM_OK) return QPM_ZERO;
    va_list arguments;
    va_start(arguments, format);
    if (self->error) qpm_vformat(self->error->message, sizeof self->error->message, format, arguments);
    va_end(arguments);
    self->status = QPM_ERR_INPUT;
    self->at = place;
    return QPM_ZERO;
}

static bool take(parser *self, const char *token)
{
    if (self->status != QPM_OK) return false;
    while (qpm_is_space(*self->at)) self->at++;
    if (strncmp(self->at, token, strlen(token)) != 0) return false;
    self->at += strlen(token);
    return true;
}

static qpm_expr refuse_unexpected(parser *self, const char *expected)
{
    const char c = *self->at;
    if (!c) return refuse_at(self, self->at, "the expression ends where %s should follow", expected);
    int length = 1;
    while ((self->at[length] & 0xC0) == 0x80) length++;
    const char *hint = c == ','   ? "; write decimals with a point, as in 0.5"
                       : c == '=' ? "; compare with =="
                       : c == '%' ? "; for a remainder, use mod(a, b)"
                       : c & 0x80 ? "; expressions take plain ASCII, such as - and pi"
                       : qpm_is_letter(c) || qpm_is_digit(c) || c == '(' ? "; a product needs *"
                                                                         : "";
    return refuse_at(self, self->at, "expected %s, but found \"%.*s\"%s", expected, length, self->at, hint);
}

static void expect(parser *self, const char *token, const char *description)
{
    if (!take(self, token)) (void)refuse_unexpected(self, description);
}

static qpm_expr parse_number(parser *self)
{
    const char *start = self->at;
    const char *end = NULL;
    const double value = qpm_parse_double(start, &end);
    if (end == start || strspn(start, "0123456789.eE+-") < (size_t)(end - start))
        return refuse_at(self, start, "this is not a decimal number");
    if (!isfinite(value)) return refuse_at(self, start, "this number is too large");
    self->at = end;
    return qpm_number(self->graph, value);
}

static size_t name_length(const char *text)
{
    size_t length = 0;
    while (qpm_is_letter(text[length]) || (length > 0 && qpm_is_digit(text[length]))) length++;
    return length;
}

static const char *const variables[] = {"x", "y", "z", "t", "pi", NULL};

bool qpm_is_free_name(const char *name)
{
    for (int k = 0; variables[k]; k++)
        if (strcmp(name, variables[k]) == 0) return false;
    return name[0] && name_length(name) == strlen(name) && strlen(name) <= LONGEST_NAME;
}

static qpm_expr variable(parser *self, int index)
{
    return index < 3    ? qpm_input(self->graph, QPM_INPUT_X + index)
           : index == 3 ? qpm_time(self->graph)
                        : qpm_number(self->graph, M_PI);
}

/* A name in its own letter case comes first, so that a constant T can stand beside the time t. */
static qpm_expr look_up(parser *self, const char *place)
{
    const qpm_scope *scope = self->scope;
    const int builtin = qpm_find_word(variables, self->name);
    if (!qpm_is_free_name(self->name)) return variable(self, builtin);
    for (int k = 0; scope->user_named_state && k < scope->state_count; k++)
        if (strcmp(scope->state[k].name, self->name) == 0) return scope->state[k].value;
    const char *closest = qpm_closest_word(variables + 4, self->name);
    int alike = 0;
    qpm_expr found = QPM_ZERO;
    for (int k = 0; k < scope->constant_count; k++) {
        const qpm_constant *constant = &scope->constants[k];
        if (strcmp(constant->name, self->name) == 0) return constant->value;
        if (!qpm_same_word(constant->name, self->name)) continue;
        alike++;
        found = constant->value;
    }
    if (alike > 1)
        return refuse_at(self, place, "\"%s\" is ambiguous: several constants differ only in letter case", self->name);
    if (alike == 1) return found;
    if (builtin >= 0) return variable(self, builtin);
    for (int k = 0; k < scope->state_count; k++)
        if (qpm_same_word(scope->state[k].name, self->name)) return scope->state[k].value;
    for (int k = 0; k < scope->state_count && !closest; k++)
        closest = qpm_closest_word((const char *const[]){scope->state[k].name, NULL}, self->name);
    for (int k = 0; k < scope->constant_count && !closest; k++)
        closest = qpm_closest_word((const char *const[]){scope->constants[k].name, NULL}, self->name);
    if (closest) return refuse_at(self, place, "unknown name \"%s\"; did you mean \"%s\"?", self->name, closest);
    char state[160] = "";
    for (int k = 0; k < scope->state_count; k++) qpm_append(state, sizeof state, ", %s", scope->state[k].name);
    return refuse_at(self, place, "unknown name \"%s\"; there are x, y, z, t, pi%s and the constants defined above",
                     self->name, state);
}

/* After "array(": a name, perhaps in quotes, and perhaps a component. */
static qpm_expr parse_array(parser *self, const char *place)
{
    qpm_scope *scope = self->scope;
    const bool quoted = take(self, "\"");
    const size_t length = quoted ? strcspn(self->at, "\"") : name_length(self->at);
    if (!length) return refuse_unexpected(self, "the name of an array");
    qpm_array_use use = {qpm_copy_text(&self->graph->arena, self->at, length), -1};
    self->at += length;
    if (quoted) expect(self, "\"", "a closing quote");
    if (take(self, ",")) {
        const qpm_expr component = parse_conditional(self);
        const qpm_node node = self->graph->nodes[component];
        const bool is_axis = node.operation == QPM_OP_INPUT && node.number < 3;
        if (!is_axis &&
            (node.depends || !(node.number >= 0 && node.number < 1000) || node.number != floor(node.number)))
            return refuse_at(self, place, "the component of an array is x, y, z or a whole number from 0");
        use.component = (int)node.number;
    }
    expect(self, ")", "\")\"");
    if (!use.name) return QPM_ZERO;
    int column = 0;
    while (column < scope->array_count &&
           (scope->arrays[column].component != use.component || strcmp(scope->arrays[column].name, use.name) != 0))
        column++;
    if (column == QPM_MAX_ARRAYS)
        return refuse_at(self, place, "a case can read at most %d columns of arrays", QPM_MAX_ARRAYS);
    if (column == scope->array_count) scope->arrays[scope->array_count++] = use;
    return qpm_input(self->graph, QPM_INPUT_ARRAY + column);
}

static qpm_expr call_riemann(parser *self, const char *place, int which, const qpm_expr *arguments, int count)
{
    if (count != 8)
        return refuse_at(
            self, place,
            "this takes 8 arguments: x, t, and density, velocity and pressure on the left and on the right");
    double states[6];
    for (int k = 0; k < 6; k++) {
        states[k] = self->graph->nodes[arguments[2 + k]].number;
        if (!qpm_is_number(self->graph, arguments[2 + k]) || !isfinite(states[k]) || (k % 3 != 1 && states[k] <= 0))
            return refuse_at(self, place,
                             "the states of a Riemann problem must be constant, with positive density and pressure");
    }
    qpm_expr result = QPM_ZERO;
    if (self->status == QPM_OK)
        self->status = self->scope->riemann(self->graph, which, arguments[0], arguments[1], states, self->scope->gamma,
                                            &result, self->error);
    return result;
}

/* The place of each function's name is its operation; the special ones follow. */
enum { CALL_LN = QPM_OP_COUNT, CALL_ARRAY, CALL_RIEMANN, CALL_COUNT = CALL_RIEMANN + 3 };
#define FUNCTION_NAME(operation, name, operands, value) [QPM_OP_##operation] = (name),
static const char *const functions[CALL_COUNT] = {QPM_OPERATIONS(FUNCTION_NAME)[CALL_LN] = "ln", "array",
                                                  "riemann_density", "riemann_velocity", "riemann_pressure"};

bool qpm_is_function_name(const char *name)
{
    for (int k = 0; k < CALL_COUNT; k++)
        if (functions[k] && qpm_same_word(functions[k], name)) return true;
    return false;
}

static int find_function(parser *self, const char *place)
{
    const char *names[CALL_COUNT + 1] = {NULL};
    for (int k = 0, count = 0; k < CALL_COUNT; k++) {
        if (functions[k] && qpm_same_word(functions[k], self->name)) return k == CALL_LN ? QPM_OP_LOG : k;
        if (functions[k]) names[count++] = functions[k];
    }
    int unused = 0;
    self->status = qpm_choose(names, self->name, "function", &unused, self->error);
    self->at = place;
    return -1;
}

static qpm_expr parse_call(parser *self, const char *place)
{
    const int function = find_function(self, place);
    if (function < 0) return QPM_ZERO;
    if (function == CALL_ARRAY) return parse_array(self, place);
    qpm_expr arguments[MOST_ARGUMENTS] = {QPM_ZERO};
    int count = 0;
    bool may_be_decimal_comma = false;
    do {
        may_be_decimal_comma = may_be_decimal_comma || (count && qpm_is_digit(self->at[-2]) && qpm_is_digit(*self->at));
        arguments[count++] = parse_conditional(self);
    } while (count < MOST_ARGUMENTS && take(self, ","));
    expect(self, ")", "\")\"");
    if (function >= CALL_RIEMANN) return call_riemann(self, place, function - CALL_RIEMANN, arguments, count);

    const qpm_operation operation = (qpm_operation)function;
    while ((operation == QPM_OP_MIN || operation == QPM_OP_MAX) && count > 2 && !may_be_decimal_comma) {
        count--;
        arguments[count - 1] = qpm_apply(self->graph, operation, arguments + count - 1);
    }
    const int wanted = qpm_operand_count(operation);
    if (count != wanted)
        return refuse_at(self, place, "%s takes %d argument%s, not %d%s", functions[function], wanted,
                         wanted > 1 ? "s" : "", count,
                         may_be_decimal_comma ? "; write decimals with a point, and a space after a comma" : "");
    return qpm_apply(self->graph, operation, arguments);
}

static qpm_expr parse_primary(parser *self)
{
    if (take(self, "(")) {
        const qpm_expr inner = parse_conditional(self);
        expect(self, ")", "\")\"");
        return inner;
    }
    if (self->status != QPM_OK) return QPM_ZERO;
    const char *place = self->at;
    if (qpm_is_digit(*place) || *place == '.') return parse_number(self);
    const size_t length = name_length(place);
    if (!length) return refuse_unexpected(self, "a value");
    if (length > LONGEST_NAME) return refuse_at(self, place, "this name is longer than the limit of %d", LONGEST_NAME);
    memcpy(self->name, place, length);
    self->name[length] = '\0';
    self->at += length;
    return take(self, "(") ? parse_call(self, place) : look_up(self, place);
}

/* Calls `parse` one level deeper. */
static qpm_expr nested(parser *self, qpm_expr (*parse)(parser *))
{
    if (self->depth > QPM_MAX_NESTING)
        return refuse_at(self, self->at, "the expression is nested deeper than the limit of %d", QPM_MAX_NESTING);
    if (self->graph->count > QPM_MAX_NODES)
        return refuse_at(self, self->at, "the case has more operations than the limit of %d", QPM_MAX_NODES);
    self->depth++;
    const qpm_expr result = parse(self);
    self->depth--;
    return result;
}

static qpm_expr negation(parser *self, qpm_expr truth)
{
    return qpm_apply2(self->graph, QPM_OP_EQUAL, truth, QPM_ZERO);
}

/* -x^2 is -(x^2), and 2^3^2 is 2^(3^2). */
static qpm_expr parse_unary(parser *self)
{
    if (take(self, "-")) return qpm_apply2(self->graph, QPM_OP_NEGATE, nested(self, parse_unary), QPM_ZERO);
    if (take(self, "+")) return nested(self, parse_unary);
    if (take(self, "!")) return negation(self, nested(self, parse_unary));
    const qpm_expr base = parse_primary(self);
    if (!take(self, "^") && !take(self, "**")) return base;
    return qpm_apply2(self->graph, QPM_OP_POWER, base, nested(self, parse_unary));
}

typedef struct {
    const char *token;
    int level;
    qpm_operation operation;
    bool swapped, negated;
} binary_operator;

enum { OR, AND, EQUALITY, ORDER, SUM, PRODUCT, UNARY };

static const binary_operator operators[] = {
    {"||", OR, QPM_OP_SELECT, false, false},       {"&&", AND, QPM_OP_SELECT, false, false},
    {"==", EQUALITY, QPM_OP_EQUAL, false, false},  {"!=", EQUALITY, QPM_OP_EQUAL, false, true},
    {"<=", ORDER, QPM_OP_AT_MOST, false, false},   {">=", ORDER, QPM_OP_AT_MOST, true, false},
    {"<", ORDER, QPM_OP_LESS, false, false},       {">", ORDER, QPM_OP_LESS, true, false},
    {"+", SUM, QPM_OP_ADD, false, false},          {"-", SUM, QPM_OP_SUBTRACT, false, false},
    {"*", PRODUCT, QPM_OP_MULTIPLY, false, false}, {"/", PRODUCT, QPM_OP_DIVIDE, false, false},
};

static qpm_expr join(parser *self, const binary_operator *op, qpm_expr left, qpm_expr right)
{
    if (op->operation != QPM_OP_SELECT) {
        const qpm_expr value =
            qpm_apply2(self->graph, op->operation, op->swapped ? right : left, op->swapped ? left : right);
        return op->negated ? negation(self, value) : value;
    }
    const uint8_t last = self->graph->nodes[right].operation;
    const bool is_truth = last == QPM_OP_LESS || last == QPM_OP_AT_MOST || last == QPM_OP_EQUAL;
    const qpm_expr truth = is_truth ? right : negation(self, negation(self, right));
    if (op->level == OR) return qpm_if(self->graph, left, qpm_number(self->graph, 1), truth);
    return qpm_if(self->graph, left, truth, QPM_ZERO);
}

static qpm_expr parse_binary(parser *self, int lowest)
{
    const size_t count = sizeof operators / sizeof *operators;
    qpm_expr left = parse_unary(self);
    for (int previous = UNARY;;) {
        size_t k = 0;
        while (k < count && (operators[k].level < lowest || !take(self, operators[k].token))) k++;
        if (k == count) return left;
        if (operators[k].level == ORDER && previous == ORDER)
            return refuse_at(self, self->at - 1, "comparisons do not chain; write a < x && x < b");
        previous = operators[k].level;
        left = join(self, &operators[k], left, parse_binary(self, previous + 1));
    }
}

static qpm_expr parse_choice(parser *self)
{
    qpm_expr parts[3] = {parse_binary(self, OR), QPM_ZERO, QPM_ZERO};
    if (!take(self, "?")) return parts[0];
    parts[1] = parse_conditional(self);
    expect(self, ":", "\":\"");
    parts[2] = parse_conditional(self);
    return qpm_apply(self->graph, QPM_OP_SELECT, parts);
}

static qpm_expr parse_conditional(parser *self) { return nested(self, parse_choice); }

qpm_status qpm_parse_list(qpm_scope *scope, const char *text, int most, qpm_expr *values, int *count, size_t *offset,
                          qpm_error *error)
{
    parser self = {.scope = scope, .graph = scope->graph, .at = text, .error = error};
    *count = 0;
    do values[(*count)++] = parse_conditional(&self);
    while (*count < most && take(&self, ","));
    if (take(&self, "") && *self.at) (void)refuse_unexpected(&self, "an operator or the end");
    *offset = (size_t)(self.at - text);
    return scope->graph->arena.failed ? qpm_out_of_memory(error, "reading an expression") : self.status;
}

enum { MOST_NAMES = 8 };

qpm_expr qpm_formula(qpm_graph *graph, const char *text, const char *const *names, const qpm_expr *values)
{
    qpm_constant constants[MOST_NAMES];
    qpm_scope scope = {.graph = graph, .constants = constants};
    for (int k = 0; k < MOST_NAMES && names[k]; k++)
        constants[scope.constant_count++] = (qpm_constant){names[k], values[k]};
    parser self = {.scope = &scope, .graph = graph, .at = text};
    const qpm_expr result = parse_conditional(&self);
    if (self.status != QPM_OK) graph->arena.failed = true; /* our own text fails only where the graph is full */
    return result;
}

qpm_expr qpm_formula_of(qpm_graph *graph, const char *text, const char *names, const qpm_expr *values)
{
    char copy[128];
    char *rest = NULL;
    const char *words[MOST_NAMES];
    qpm_format(copy, sizeof copy, "%s", names);
    for (int k = 0; k < MOST_NAMES; k++) words[k] = strtok_r(k ? NULL : copy, ", ", &rest);
    return qpm_formula(graph, text, words, values);
}
