/* From the graph of expressions to a program. */
#include "expression/graph.h"

typedef struct {
    int32_t uses;   /* that are still to come */
    int16_t column; /* 1 + the input that it is read from; ~f for field f of the state; or 0 */
    int32_t home;   /* 1 + the register that holds it, or 0 */
} node_state;

typedef struct {
    const qpm_graph *graph;
    qpm_arena *arena;
    node_state *state;
    qpm_expr *stack;
    qpm_instruction *code;
    int32_t length;
    int32_t *free; /* a stack of the registers that have been given back */
    int32_t free_count, registers;
} compiler;

/* Leaves are fetched anew for each use, so that they tie up no register. */
static bool is_leaf(const compiler *self, qpm_expr expr)
{
    return self->state[expr].column || !self->graph->nodes[expr].operand_count;
}

/* Counts the uses of each node, and picks the columns. False if there would be too many. */
static bool count_uses(compiler *self, const qpm_expr *roots, int count, qpm_columns *columns, bool hoist)
{
    const qpm_graph *graph = self->graph;
    for (qpm_expr k = 0; k < graph->count; k++) self->state[k] = (node_state){0};
    for (int k = 0; k < count; k++) self->state[roots[k]].uses++;
    for (qpm_expr k = graph->count - 1; k >= 0; k--) {
        const qpm_node *node = &graph->nodes[k];
        if (!self->state[k].uses) continue;
        if (columns && node->operation == QPM_OP_INPUT && node->number >= QPM_INPUT_STATE) {
            self->state[k].column = (int16_t) ~((int)node->number - QPM_INPUT_STATE);
            continue;
        }
        if (node->operation == QPM_OP_INPUT || (hoist && node->depends && !(node->depends & QPM_ON_STEP))) {
            int column = columns ? 0 : (int)node->number;
            while (columns && column < columns->count && columns->parts[column] != k) column++;
            if (column == QPM_MAX_COLUMNS) return false;
            if (columns && column == columns->count) columns->parts[columns->count++] = k;
            self->state[k].column = (int16_t)(1 + column);
            continue;
        }
        for (int j = 0; j < node->operand_count; j++) self->state[node->operand[j]].uses++;
    }
    return true;
}

static uint16_t emit(compiler *self, qpm_instruction instruction)
{
    if (instruction.operation != QPM_OP_OUTPUT)
        instruction.result = (uint16_t)(self->free_count ? self->free[--self->free_count] : self->registers++);
    if (QPM_RESERVE(self->arena, self->code, self->length + 1)) self->code[self->length++] = instruction;
    return instruction.result;
}

/* Emits an instruction whose operands are leaves or already in registers. */
static uint16_t emit_with(compiler *self, qpm_instruction instruction, const qpm_expr *operands, int count)
{
    for (int k = 0; k < 3; k++) {
        if (k >= count) {
            instruction.operand[k] = instruction.operand[0];
            continue;
        }
        const node_state state = self->state[operands[k]];
        const qpm_node *node = &self->graph->nodes[operands[k]];
        const qpm_instruction fetch = {.number = node->number,
                                       .column = state.column < 0 ? state.column : state.column - 1,
                                       .operation = state.column ? QPM_OP_INPUT : node->operation};
        instruction.operand[k] = is_leaf(self, operands[k]) ? emit(self, fetch) : (uint16_t)(state.home - 1);
    }
    const uint16_t result = emit(self, instruction);
    for (int k = 0; k < count; k++)
        if (is_leaf(self, operands[k]) || --self->state[operands[k]].uses == 0)
            self->free[self->free_count++] = instruction.operand[k];
    return result;
}

/* Depth first, the operand that needs the most registers first (Sethi and Ullman). A long sum is a deep graph, so
 * this keeps its own stack. */
static void emit_expression(compiler *self, qpm_expr root)
{
    int32_t depth = 0;
    if (!is_leaf(self, root) && !self->state[root].home) self->stack[depth++] = root;
    while (depth > 0) {
        const qpm_expr expr = self->stack[depth - 1];
        const qpm_node *nodes = self->graph->nodes;
        qpm_expr next = QPM_NO_EXPR;
        for (int k = 0; k < nodes[expr].operand_count; k++) {
            const qpm_expr operand = nodes[expr].operand[k];
            if (is_leaf(self, operand) || self->state[operand].home) continue;
            if (next == QPM_NO_EXPR || nodes[operand].registers > nodes[next].registers) next = operand;
        }
        if (next != QPM_NO_EXPR) {
            self->stack[depth++] = next;
            continue;
        }
        const qpm_instruction instruction = {.operation = nodes[expr].operation,
                                             .uniform = nodes[expr].depends == QPM_ON_TIME};
        self->state[expr].home = 1 + emit_with(self, instruction, nodes[expr].operand, nodes[expr].operand_count);
        depth--;
    }
}

static qpm_status compile(const qpm_graph *graph, const qpm_expr *roots, int count, qpm_columns *columns,
                          int32_t most_registers, qpm_arena *arena, qpm_program *program, qpm_error *error)
{
    compiler self = {.graph = graph,
                     .arena = arena,
                     .state = QPM_NEW(arena, node_state, graph->count),
                     .stack = QPM_NEW(arena, qpm_expr, graph->count),
                     .free = QPM_NEW(arena, int32_t, graph->count + 3)};
    if (arena->failed) return qpm_out_of_memory(error, "compiling an expression");
    const int earlier = columns ? columns->count : 0;
    bool fits = count_uses(&self, roots, count, columns, columns != NULL);
    if (!fits && columns) {
        columns->count = earlier;
        fits = count_uses(&self, roots, count, columns, false);
    }
    for (int k = 0; fits && k < count; k++) {
        emit_expression(&self, roots[k]);
        (void)emit_with(&self, (qpm_instruction){.operation = QPM_OP_OUTPUT, .column = k}, &roots[k], 1);
    }
    qpm_release(arena, self.state);
    qpm_release(arena, self.stack);
    qpm_release(arena, self.free);
    if (arena->failed) return qpm_out_of_memory(error, "compiling an expression");
    if (!fits || self.registers > most_registers)
        return qpm_refuse(error, "an expression has more shared parts in use at once than the limit of %d",
                          fits ? most_registers : QPM_MAX_COLUMNS);
    *program = (qpm_program){self.code, self.length, self.registers};
    return QPM_OK;
}

qpm_status qpm_compile(const qpm_graph *graph, const qpm_expr *roots, int count, qpm_columns *columns, qpm_arena *arena,
                       qpm_program *program, qpm_error *error)
{
    if (columns) columns->count = 0;
    return compile(graph, roots, count, columns, QPM_MAX_REGISTERS, arena, program, error);
}

qpm_status qpm_compile_large(const qpm_graph *graph, const qpm_expr *roots, int count, qpm_columns *columns,
                             qpm_arena *arena, qpm_program *program, qpm_error *error)
{
    return compile(graph, roots, count, columns, UINT16_MAX, arena, program, error);
}
