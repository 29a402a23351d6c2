/* The evaluator of compiled expressions. A program is straight-line code for a register machine. Each instruction
 * works on QPM_BATCH points at once: many on the CPU, where the loops become vector code, and one in a GPU thread. */
#ifndef QPMUSCL_PROGRAM_H
#define QPMUSCL_PROGRAM_H

#include "../inline.h"

#include <math.h>
#include <stdint.h>

#ifdef __CUDACC__
#define QPM_BATCH 1
#else
#define QPM_BATCH 64
#endif
#define QPM_MAX_REGISTERS 128

/* X(operation, name in a case file or NULL, operands, value from a, b and c). NaN passes through all of them, except
 * from the branch that is not taken and from the side of && or || that does not decide. */
#define QPM_OPERATIONS(X)                                                                                              \
    X(ADD, NULL, 2, a + b)                                                                                             \
    X(SUBTRACT, NULL, 2, a - b)                                                                                        \
    X(MULTIPLY, NULL, 2, (a) * (b))                                                                                    \
    X(DIVIDE, NULL, 2, a / b)                                                                                          \
    X(NEGATE, NULL, 1, -a)                                                                                             \
    X(LESS, NULL, 2, a < b ? 1.0 : a >= b ? 0.0 : a + b)                                                               \
    X(AT_MOST, NULL, 2, a <= b ? 1.0 : a > b ? 0.0 : a + b)                                                            \
    X(EQUAL, NULL, 2, a == b ? 1.0 : a == a && b == b ? 0.0 : a + b)                                                   \
    X(SELECT, "if", 3, a == 0 ? c : a == a ? b : a)                                                                    \
    X(MIN, "min", 2, a < b ? a : a == a ? b : a)                                                                       \
    X(MAX, "max", 2, a > b ? a : a == a ? b : a)                                                                       \
    X(ABS, "abs", 1, fabs(a))                                                                                          \
    X(SIGN, "sign", 1, a > 0 ? 1.0 : a < 0 ? -1.0 : a)                                                                 \
    X(FLOOR, "floor", 1, floor(a))                                                                                     \
    X(CEIL, "ceil", 1, ceil(a))                                                                                        \
    X(ROUND, "round", 1, round(a))                                                                                     \
    X(MOD, "mod", 2, a - floor(a / b) * b)                                                                             \
    X(POWER, "pow", 2, pow(a, b))                                                                                      \
    X(SQRT, "sqrt", 1, sqrt(a))                                                                                        \
    X(CBRT, "cbrt", 1, cbrt(a))                                                                                        \
    X(HYPOT, "hypot", 2, sqrt((a) * (a) + (b) * (b)))                                                                  \
    X(EXP, "exp", 1, exp(a))                                                                                           \
    X(LOG, "log", 1, log(a))                                                                                           \
    X(LOG10, "log10", 1, log10(a))                                                                                     \
    X(SIN, "sin", 1, sin(a))                                                                                           \
    X(COS, "cos", 1, cos(a))                                                                                           \
    X(TAN, "tan", 1, tan(a))                                                                                           \
    X(ASIN, "asin", 1, asin(a))                                                                                        \
    X(ACOS, "acos", 1, acos(a))                                                                                        \
    X(ATAN, "atan", 1, atan(a))                                                                                        \
    X(ATAN2, "atan2", 2, atan2(a, b))                                                                                  \
    X(SINH, "sinh", 1, sinh(a))                                                                                        \
    X(COSH, "cosh", 1, cosh(a))                                                                                        \
    X(TANH, "tanh", 1, tanh(a))                                                                                        \
    X(ERF, "erf", 1, erf(a))

#define QPM_OPERATION_ENUM(operation, name, operands, value) QPM_OP_##operation,
typedef enum {
    QPM_OP_NUMBER,
    QPM_OP_TIME,
    QPM_OP_INPUT,
    QPM_OP_OUTPUT,
    QPM_OPERATIONS(QPM_OPERATION_ENUM) QPM_OP_COUNT
} qpm_operation;

typedef struct {
    double number;  /* the value of a NUMBER */
    int32_t column; /* of an INPUT or OUTPUT; an INPUT with the column ~f reads field f of the state */
    uint8_t operation;
    uint8_t uniform;     /* the result is the same at all points, so it is computed once */
    uint16_t result;     /* a register that is none of the operands */
    uint16_t operand[3]; /* registers; spare ones repeat the first */
} qpm_instruction;

typedef struct {
    const qpm_instruction *code;
    int32_t length, registers;
} qpm_program;

/* Applies one operation to `count` points. */
QPM_KERNEL void qpm_operate(int operation, int count, const double *first, const double *second, const double *third,
                            double *__restrict__ result)
{
#define QPM_OPERATION_CASE(operation, name, operands, value)                                                           \
    case QPM_OP_##operation:                                                                                           \
        for (int i = 0; i < count; i++) {                                                                              \
            const double a = first[i];                                                                                 \
            const double b = second[i];                                                                                \
            const double c = third[i];                                                                                 \
            result[i] = ((void)b, (void)c, (value));                                                                   \
        }                                                                                                              \
        break;
    switch (operation) {
        QPM_OPERATIONS(QPM_OPERATION_CASE) /* NOLINT(misc-redundant-expression): a == a tests for NaN */
    default: result[0] = (double)NAN;
    }
}

/* Evaluates QPM_BATCH points. Column k of the inputs starts at inputs[k * input_step]. The state, which may be NULL if
 * the program reads none, and the outputs are [column][QPM_BATCH]. */
typedef void qpm_evaluate_kernel(qpm_program program, double time, const double *inputs, int64_t input_step,
                                 const double *state, double *outputs);

/* Room for a program's registers. On a GPU, the rows of a thread lie `step` apart. */
typedef struct {
    double *rows;
    int64_t step;
    const double **values; /* on the CPU, [register]: its own row, or a column of the inputs */
} qpm_scratch;

/* The rows of the state and of the outputs lie as far apart as those of the scratch. */
QPM_KERNEL void qpm_interpret(qpm_program program, double time, const double *inputs, int64_t input_step,
                              const double *state, double *outputs, qpm_scratch scratch)
{
    const int64_t row = QPM_BATCH > 1 ? QPM_BATCH : scratch.step;
    const double **values = scratch.values;
    for (int at = 0; at < program.length; at++) {
        const qpm_instruction step = program.code[at];
        double *result = scratch.rows + step.result * row;
        if (step.operation == QPM_OP_INPUT) {
            const double *column = step.column < 0 ? state + ~step.column * row : inputs + step.column * input_step;
            if (QPM_BATCH == 1) result[0] = column[0];
            else values[step.result] = column;
            continue;
        }
        double uniform = step.operation == QPM_OP_TIME ? time : step.number;
        if (step.operation > QPM_OP_INPUT) {
            /* NOLINTBEGIN(clang-analyzer-core.uninitialized.Assign): the compiler writes a register before its use */
            const double *a = QPM_BATCH > 1 ? values[step.operand[0]] : scratch.rows + step.operand[0] * row;
            const double *b = QPM_BATCH > 1 ? values[step.operand[1]] : scratch.rows + step.operand[1] * row;
            const double *c = QPM_BATCH > 1 ? values[step.operand[2]] : scratch.rows + step.operand[2] * row;
            /* NOLINTEND(clang-analyzer-core.uninitialized.Assign) */
            if (step.operation == QPM_OP_OUTPUT) {
                double *__restrict__ output = outputs + step.column * row;
                for (int i = 0; i < QPM_BATCH; i++) output[i] = a[i];
                continue;
            }
            if (QPM_BATCH > 1 && step.uniform) qpm_operate(step.operation, 1, a, b, c, &uniform);
            else qpm_operate(step.operation, QPM_BATCH, a, b, c, result);
        }
        if (step.operation < QPM_OP_INPUT || (QPM_BATCH > 1 && step.uniform))
            for (int i = 0; i < QPM_BATCH; i++) result[i] = uniform;
        if (QPM_BATCH > 1) values[step.result] = result;
    }
}

QPM_KERNEL void qpm_run_program(qpm_program program, double time, const double *inputs, int64_t input_step,
                                const double *state, double *outputs)
{
    double registers[QPM_MAX_REGISTERS * QPM_BATCH];
    const double *values[QPM_BATCH > 1 ? QPM_MAX_REGISTERS : 1];
    const qpm_scratch scratch = {registers, 1, values};
    qpm_interpret(program, time, inputs, input_step, state, outputs, scratch);
}

#endif
