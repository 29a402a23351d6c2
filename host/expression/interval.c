#include "expression/interval.h"

static const qpm_interval anything = {-HUGE_VAL, HUGE_VAL};

static qpm_interval between(double a, double b)
{
    return isnan(a) || isnan(b) ? anything : (qpm_interval){qpm_fmin(a, b), qpm_fmax(a, b)};
}

static bool holds(qpm_interval a, double value) { return a.lo <= value && value <= a.hi; }
static bool is_exact(qpm_interval a) { return a.lo == a.hi; }
static qpm_interval truth(bool surely, bool perhaps) { return (qpm_interval){surely, perhaps}; }

static double operate(int operation, double a, double b)
{
    double result = 0;
    qpm_operate(operation, 1, &a, &b, &a, &result);
    return result;
}

/* For an operation that is monotonic in each operand. */
static qpm_interval at_corners(int operation, qpm_interval a, qpm_interval b)
{
    const qpm_interval first = between(operate(operation, a.lo, b.lo), operate(operation, a.hi, b.lo));
    return is_exact(b) ? first
                       : qpm_hull(first, between(operate(operation, a.lo, b.hi), operate(operation, a.hi, b.hi)));
}

static qpm_interval magnitude(qpm_interval a)
{
    return (qpm_interval){holds(a, 0) ? 0 : qpm_fmin(fabs(a.lo), fabs(a.hi)), qpm_fmax(fabs(a.lo), fabs(a.hi))};
}

/* Whether a holds phase + k period for some whole k. */
static bool meets(qpm_interval a, double phase, double period)
{
    return ceil((a.lo - phase) / period) <= floor((a.hi - phase) / period);
}

static qpm_interval wave(int operation, qpm_interval a, double crest)
{
    if (!isfinite(a.hi - a.lo)) return (qpm_interval){-1, 1};
    const qpm_interval ends = at_corners(operation, a, qpm_exactly(0));
    return (qpm_interval){meets(a, crest + M_PI, 2 * M_PI) ? -1 : ends.lo, meets(a, crest, 2 * M_PI) ? 1 : ends.hi};
}

/* The part of a on which a function is defined. Overestimates stray outside it where the values themselves do not. */
static qpm_interval clipped(qpm_interval a, double lo, double hi)
{
    return a.hi < lo || a.lo > hi ? a : (qpm_interval){qpm_fmax(a.lo, lo), qpm_fmin(a.hi, hi)};
}

static qpm_interval power(qpm_interval a, qpm_interval b)
{
    if (!is_exact(b) || b.lo != floor(b.lo)) return at_corners(QPM_OP_POWER, clipped(a, 0, HUGE_VAL), b);
    if (fmod(b.lo, 2) == 0) return at_corners(QPM_OP_POWER, magnitude(a), b);
    return b.lo < 0 && holds(a, 0) ? anything : at_corners(QPM_OP_POWER, a, b);
}

static qpm_interval remainder_of(qpm_interval a, qpm_interval b)
{
    const qpm_interval ratio = at_corners(QPM_OP_DIVIDE, a, b);
    if (!holds(b, 0) && floor(ratio.lo) == floor(ratio.hi)) return at_corners(QPM_OP_MOD, a, b);
    return qpm_hull(b, qpm_exactly(0));
}

static qpm_interval bound(int operation, qpm_interval a, qpm_interval b, qpm_interval c, bool is_square)
{
    const qpm_interval unused = qpm_exactly(0);
    if (operation == QPM_OP_SELECT) return !holds(a, 0) ? b : is_exact(a) ? c : qpm_hull(b, c);
    if (is_exact(a) && is_exact(b)) {
        const double value = operate(operation, a.lo, b.lo);
        return between(value, value);
    }
    switch (operation) {
    case QPM_OP_ADD: return between(a.lo + b.lo, a.hi + b.hi);
    case QPM_OP_SUBTRACT: return between(a.lo - b.hi, a.hi - b.lo);
    case QPM_OP_MULTIPLY:
        return is_square ? at_corners(operation, magnitude(a), magnitude(a)) : at_corners(operation, a, b);
    case QPM_OP_DIVIDE: return holds(b, 0) ? anything : at_corners(operation, a, b);
    case QPM_OP_LESS: return truth(a.hi < b.lo, a.lo < b.hi);
    case QPM_OP_AT_MOST: return truth(a.hi <= b.lo, a.lo <= b.hi);
    case QPM_OP_EQUAL: return truth(false, a.lo <= b.hi && b.lo <= a.hi);
    case QPM_OP_MIN:
    case QPM_OP_MAX: return between(operate(operation, a.lo, b.lo), operate(operation, a.hi, b.hi));
    case QPM_OP_ABS: return magnitude(a);
    case QPM_OP_MOD: return remainder_of(a, b);
    case QPM_OP_POWER: return power(a, b);
    case QPM_OP_HYPOT:
        a = magnitude(a);
        b = magnitude(b);
        return between(operate(operation, a.lo, b.lo), operate(operation, a.hi, b.hi));
    case QPM_OP_SQRT:
    case QPM_OP_LOG:
    case QPM_OP_LOG10: return at_corners(operation, clipped(a, 0, HUGE_VAL), unused);
    case QPM_OP_ASIN:
    case QPM_OP_ACOS: return at_corners(operation, clipped(a, -1, 1), unused);
    case QPM_OP_SIN: return wave(operation, a, M_PI / 2);
    case QPM_OP_COS: return wave(operation, a, 0);
    case QPM_OP_TAN: return meets(a, M_PI / 2, M_PI) ? anything : at_corners(operation, a, unused);
    case QPM_OP_ATAN2: return holds(a, 0) && b.lo <= 0 ? (qpm_interval){-M_PI, M_PI} : at_corners(operation, a, b);
    case QPM_OP_COSH: return at_corners(operation, magnitude(a), unused);
    default: return at_corners(operation, a, unused); /* the rest are monotonic functions of one operand */
    }
}

void qpm_bound_program(qpm_program program, qpm_interval time, const qpm_interval *inputs, qpm_interval *outputs)
{
    qpm_interval registers[QPM_MAX_REGISTERS];
    registers[0] = anything;
    for (const qpm_instruction *step = program.code; step < program.code + program.length; step++) {
        const uint16_t *operand = step->operand;
        /* NOLINTBEGIN(clang-analyzer-core.CallAndMessage): the compiler writes a register before its use */
        if (step->operation == QPM_OP_NUMBER) registers[step->result] = between(step->number, step->number);
        else if (step->operation == QPM_OP_TIME) registers[step->result] = time;
        else if (step->operation == QPM_OP_INPUT) registers[step->result] = inputs[step->column];
        else if (step->operation == QPM_OP_OUTPUT) outputs[step->column] = registers[operand[0]];
        else
            registers[step->result] = bound(step->operation, registers[operand[0]], registers[operand[1]],
                                            registers[operand[2]], operand[0] == operand[1]);
        /* NOLINTEND(clang-analyzer-core.CallAndMessage) */
    }
}
