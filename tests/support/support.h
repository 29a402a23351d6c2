/* What the tests share. */
#ifndef QPM_TESTS_SUPPORT_H
#define QPM_TESTS_SUPPORT_H

#include "solver/solver.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Fails the test with a message unless `condition` holds. NaN fails every comparison. */
#define check(condition, ...)                                                                                          \
    do {                                                                                                               \
        if (!(condition)) fail_at(__FILE__, __LINE__, #condition, __VA_ARGS__);                                        \
    } while (0)
_Noreturn void fail_at(const char *file, int line, const char *condition, const char *format, ...) QPM_PRINTF(4);

#define check_near(value, expected, tolerance) check_near_at(__FILE__, __LINE__, #value, value, expected, tolerance)
void check_near_at(const char *file, int line, const char *what, double value, double expected, double tolerance);

#define check_contains(text, part) check(strstr(text, part), "\"%s\" lacks \"%s\"", text, part)

/* For calls that take `&last_error`. */
extern qpm_error last_error;
#define check_ok(call) check((call) == QPM_OK, "%s", last_error.message)

/* "cpu", unless the program's argument is "reference" or "cuda". Without a GPU, the last exits as skipped. */
extern const char *backend;
void choose_backend(int count, char **arguments);
bool on_gpu(void);
bool on_simulator(void); /* the GPU is that of tests/gpusim, so tests must be small; not with $QPMUSCL_FULL_SIZE */
bool on_reference(void);
extern bool with_hancock;     /* the second argument is "hancock": every solver that can take that stepper does */
extern bool with_defaults;    /* make_solver adds no setting, until `forget_solvers` */
extern const char *precision; /* for options_for: NULL, or "single" */

/* The warnings and notices of the solver that was made last, one to a line. */
extern char said[8192];
#define SLOW_CARD_NOTICE "slower in double precision" /* is about the machine, so it is left out of `said` */
#define check_silent() check(!*said, "%s", said)

/* Memory that lasts until the program ends. */
void *scratch(int64_t count, size_t size);
const char *text_of(const char *format, ...) QPM_PRINTF(1);

double uniform(uint64_t *seed, double lo, double hi);
int pick(uint64_t *seed, int count);

/* ---- Solvers ---- */

qpm_options options_for(const char *name);

/* `source` is a built-in case or the text of one. `mesh` is NULL for the case's own. Where the case leaves them
 * open and accepts them, it gets Heun's stepper, range bounds and the flux hll; see `with_hancock` and `with_defaults`.
 */
qpm_solver *make_solver(const char *source, const qpm_mesh *mesh, const char *const *settings, qpm_options options);

/* Runs to the end on the back end under test. `mesh` is a name that `named_mesh` knows. */
qpm_solver *solve(const char *source, const char *mesh, const char *const *settings);

/* Each solver that `solved` gives lasts until the test ends, in which `forget_solvers` must run. */
qpm_solver *solved(const char *source, const char *mesh, const char *const *settings);
int forget_solvers(void **state);
#define SOLVING_TEST(name) cmocka_unit_test_teardown(name, forget_solvers)

/* The value in the cell that holds a point, and the flows through the boundary of that name. */
double value_near(qpm_solver *solver, const char *name, double x, double y, double z);
qpm_boundary_flows flows_of(qpm_solver *solver, const char *boundary);

/* What has passed the boundary of that name, of one variable. */
double passed_of(qpm_solver *solver, const char *boundary, int variable);
/* The message with which a case is refused, when it is read or set up. */
const char *refusal_of(const char *text, const char *const *settings);
double *field_of(qpm_solver *solver, const char *name);
qpm_statistics statistics_of(qpm_solver *solver);
qpm_errors errors_of(qpm_solver *solver);

bool unskipped_cell_gradient(qpm_scheme scheme, int dim, int count, const double *d, const double *e, const double *m,
                             double *gradient);

/* ---- meshes.c ---- */

typedef struct {
    int64_t point_count, cell_count;
    double *points;
    uint8_t *shapes;
    int64_t *offsets, *nodes;
} arrays;

arrays new_arrays(void);
int64_t add_point(arrays *mesh, double x, double y, double z);
void add_cell(arrays *mesh, int shape, const int64_t *nodes, int count);

/* A rectangle or a brick, on points of its own. */
void add_box(arrays *mesh, int dim, qpm_vec3 lo, qpm_vec3 size);

/* The unit box in n^dim boxes, each made of cells of the given shape. */
arrays box_of(int shape, int n);

/* The unit box, split at random down to `depth` levels, with any ratio between neighbours. */
arrays random_tree(int dim, int depth, uint64_t *seed);

/* x -> scale * rotation(x) + shift, about a random axis or, with `in_plane`, about z. Returns the rotated axes. */
void move_mesh(arrays *mesh, double scale, qpm_vec3 shift, bool in_plane, uint64_t *seed, qpm_vec3 axes[3]);

/* Renumbers the points and the cells, and flips some. Returns each new cell's old number. */
int64_t *shuffle_mesh(arrays *mesh, uint64_t *seed);

qpm_status try_mesh(const arrays *mesh, qpm_mesh **out);
qpm_mesh *build_mesh(const arrays *mesh);

/* A generated mesh, or "tetrahedra", "prisms", "pyramids", "polyhedra", "polygons", "quadtree" or "octree". */
qpm_mesh *named_mesh(const char *name);

/* ---- program.c ---- */

typedef struct {
    int status; /* 128 + the signal, if one ended it */
    const char *out, *err;
} outcome;

/* Moves to a new, empty folder; for cmocka's set-up and tear-down. */
int enter_folder(void **state);
int leave_folder(void **state);
#define TEST(name) cmocka_unit_test_setup_teardown(name, enter_folder, leave_folder)

/* Runs a line of the shell, in which $Q is the program. */
outcome shell(const char *format, ...) QPM_PRINTF(1);
#define check_status(result, expected) check_status_at(__FILE__, __LINE__, result, expected)
outcome check_status_at(const char *file, int line, outcome result, int expected);

/* The number after the given keys of a JSON text, one within the other. */
double json_at(const char *text, const char *const *keys);
#define JSON(result, ...) json_at((result).out, LIST(__VA_ARGS__))

void write_text(const char *path, const char *text);
const char *read_text(const char *path);
int count_of(const char *text, const char *part);

#endif
