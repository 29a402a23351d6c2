/* Evaluating expressions at a mesh's cells and faces. */
#ifndef QPM_PROBLEM_LOCATIONS_H
#define QPM_PROBLEM_LOCATIONS_H

#include "problem/binding.h"
#include "qpmuscl/kernels/comm.h"

typedef struct {
    qpm_location_kind kind;
    int64_t count;
    const int32_t *items; /* NULL for 0, 1, 2, ... */
} qpm_locations;

static inline int32_t qpm_location_item(qpm_locations locations, int64_t location)
{
    return locations.items ? locations.items[location] : (int32_t)location;
}

static inline qpm_locations qpm_cell_locations(const qpm_mesh *mesh)
{
    return (qpm_locations){QPM_AT_CELLS, qpm_facts(mesh)->owned_count, NULL};
}

/* Output k at location i goes to data[k * step + first + i]. */
typedef struct {
    void *data;
    int64_t step, first;
    bool single;
} qpm_table;

static inline void qpm_table_set(qpm_table table, int output, int64_t location, double value)
{
    const int64_t at = output * table.step + table.first + location;
    if (table.single) ((float *)table.data)[at] = (float)value;
    else ((double *)table.data)[at] = value;
}

static inline double qpm_table_get(qpm_table table, int output, int64_t location)
{
    const int64_t at = output * table.step + table.first + location;
    return table.single ? (double)((const float *)table.data)[at] : ((const double *)table.data)[at];
}

/* For qsort: numbers, or structs that begin with one. */
static inline int qpm_compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* What the host computes with, and where it sends its warnings. */
typedef struct {
    qpm_evaluate_kernel *evaluate;
    int threads;
    bool is_for_single; /* the run is in single precision, which needs to know the size of all data */
    bool resumes;       /* the run goes on from a checkpoint of this problem; see qpm_reject */
    qpm_reporter reporter;
} qpm_host;

static inline qpm_workers qpm_workers_of(const qpm_host *host) { return (qpm_workers){host->threads, host->reporter}; }

/* Whether it is so on any process. All of them call this. */
static inline bool qpm_is_so_anywhere(const qpm_comm *comm, bool is_so)
{
    double most = is_so;
    qpm_comm_max(comm, &most, 1);
    return is_so || most > 0;
}

/* Refuses a case that would come out wrong, with the message in `error`. A release that took it may have left a
 * checkpoint, which must stay usable: so a run that resumes gets the message as a warning, and QPM_OK. */
qpm_status qpm_reject(const qpm_host *host, qpm_error *error);
#define qpm_reject_at(host, error, place, ...) ((void)qpm_refuse_at(error, place, __VA_ARGS__), qpm_reject(host, error))

typedef struct {
    const qpm_mesh *mesh;
    const qpm_binding *binding;
    const qpm_graph *graph;
    qpm_host host;
    const double *state; /* [cell][field], for expressions that read it */
    int fields;
} qpm_evaluator;

/* Writes what an expression can read at a location: input k goes to inputs[k * step]. */
void qpm_describe_location(const qpm_evaluator *evaluator, qpm_location_kind kind, int32_t item, double *inputs,
                           int step);

/* Evaluates up to QPM_MAX_COLUMNS expressions at each location. */
qpm_status qpm_evaluate(const qpm_evaluator *evaluator, const qpm_expr *roots, int count, double time,
                        qpm_locations locations, qpm_table table, qpm_error *error);

#endif
