/* Expressions, as nodes of one graph. Equal parts are one node, and constant parts are worked out as they are made.
 * A node's operands always come before it. */
#ifndef QPM_EXPRESSION_GRAPH_H
#define QPM_EXPRESSION_GRAPH_H

#include "base/arena.h"
#include "base/error.h"
#include "qpmuscl/kernels/program.h"

typedef int32_t qpm_expr;
enum { QPM_ZERO = 0, QPM_NO_EXPR = -1 };

enum { QPM_MAX_ARRAYS = 10, QPM_MAX_TERMS = 8, QPM_MAX_STATE = 64, QPM_MAX_TABLE_COLUMNS = 72 };

/* What an expression can read at a point. */
enum {
    QPM_INPUT_X = 0,                                           /* x, y, z */
    QPM_INPUT_SECOND = 3,                                      /* at a face: its normal, or its other end */
    QPM_INPUT_ARRAY = 6,                                       /* columns of the mesh file's arrays */
    QPM_INPUT_TABLE = QPM_INPUT_ARRAY + QPM_MAX_ARRAYS,        /* columns that were worked out for each cell or face */
    QPM_INPUT_STATE = QPM_INPUT_TABLE + QPM_MAX_TABLE_COLUMNS, /* the cell's primitive state */
    QPM_INPUT_COUNT = QPM_INPUT_STATE + QPM_MAX_STATE
};

enum { QPM_ON_SPACE = 1, QPM_ON_TIME = 2, QPM_ON_ARRAYS = 4, QPM_ON_STATE = 8, QPM_ON_TABLES = 16 };
enum { QPM_ON_STEP = QPM_ON_TIME | QPM_ON_STATE }; /* what changes during a run */

typedef struct {
    double number; /* of a NUMBER; for an INPUT, which one */
    qpm_expr operand[3];
    uint8_t operation, operand_count;
    uint8_t depends;   /* QPM_ON_... */
    uint8_t registers; /* that it takes to evaluate it as a tree */
} qpm_node;

/* When memory runs out, arena.failed is set and every new expression is QPM_ZERO. */
typedef struct {
    qpm_arena arena;
    qpm_node *nodes;
    int32_t count;
    int32_t *table; /* open addressing; 1 + node */
    int32_t table_size;
} qpm_graph;

/* Makes an empty graph or, if `model` is not NULL, one with the same nodes. False if there is no memory. */
bool qpm_graph_init(qpm_graph *graph, const qpm_graph *model);

qpm_expr qpm_number(qpm_graph *graph, double value);
qpm_expr qpm_time(qpm_graph *graph);
qpm_expr qpm_input(qpm_graph *graph, int input);
qpm_expr qpm_apply(qpm_graph *graph, qpm_operation operation, const qpm_expr *operands);
qpm_expr qpm_apply2(qpm_graph *graph, qpm_operation operation, qpm_expr a, qpm_expr b);
qpm_expr qpm_if(qpm_graph *graph, qpm_expr condition, qpm_expr yes, qpm_expr no);

/* a + b and a b. A product with QPM_ZERO is QPM_ZERO, whatever the other factor. */
qpm_expr qpm_add(qpm_graph *graph, qpm_expr a, qpm_expr b);
qpm_expr qpm_multiply(qpm_graph *graph, qpm_expr a, qpm_expr b);

/* sum weights[k] * terms[k] over three terms, without those in which either factor is QPM_ZERO. */
qpm_expr qpm_combine(qpm_graph *graph, const qpm_expr weights[3], const qpm_expr terms[3]);
qpm_expr qpm_component_along(qpm_graph *graph, const double axis[3], const qpm_expr vector[3]);

static inline bool qpm_depends(const qpm_graph *graph, qpm_expr expr, int on)
{
    return graph->nodes[expr].depends & on;
}
static inline bool qpm_is_number(const qpm_graph *graph, qpm_expr expr) { return !graph->nodes[expr].depends; }

int qpm_operand_count(qpm_operation operation);

enum { QPM_MAX_COLUMNS = QPM_INPUT_COUNT };

/* The parts of an expression that a program reads as its inputs. */
typedef struct {
    int count;
    qpm_expr parts[QPM_MAX_COLUMNS];
} qpm_columns;

/* Compiles a program whose output k is roots[k]. Without `columns`, it reads the inputs above. With it, the program
 * reads the state apart, and the largest parts that depend neither on that nor on t, which the caller evaluates once.
 */
qpm_status qpm_compile(const qpm_graph *graph, const qpm_expr *roots, int count, qpm_columns *columns, qpm_arena *arena,
                       qpm_program *program, qpm_error *error);

/* The same, but it adds to the columns that are there, and may take more than QPM_MAX_REGISTERS; see qpm_interpret. */
qpm_status qpm_compile_large(const qpm_graph *graph, const qpm_expr *roots, int count, qpm_columns *columns,
                             qpm_arena *arena, qpm_program *program, qpm_error *error);

#endif
