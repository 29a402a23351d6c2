#include "history/journal.h"

#include "mesh/locate.h"

double *qpm_journal_add_row(qpm_journal *journal, qpm_rows *table)
{
    if (!QPM_RESERVE(&journal->arena, table->values, (table->rows + 1) * table->columns)) return NULL;
    return table->values + table->rows++ * table->columns;
}

/* Of a condition's faces at this process's cells. */
static double own_area_of(const qpm_problem *problem, int condition)
{
    double area = 0;
    for (qpm_face_chunk chunk = {0}; qpm_next_boundary_faces(problem->mesh, &chunk);)
        for (int32_t k = 0; k < chunk.count; k++)
            if (problem->binding->tables.condition[chunk.first + k] == condition && chunk.faces[k].cell[0] >= 0 &&
                chunk.faces[k].cell[0] < qpm_facts(problem->mesh)->owned_count)
                area += qpm_vec3_norm(chunk.faces[k].normal);
    return area;
}

qpm_status qpm_journal_begin(qpm_journal *journal, const qpm_case *description, const qpm_solver *solver,
                             qpm_error *error)
{
    const int variables = solver->problem.variables;
    journal->frames.columns = FRAME_COLUMNS;
    journal->totals.columns = ROW_VALUES + variables;
    journal->probes.columns = ROW_VALUES + (int64_t)variables * description->probe_count;

    journal->boundary_columns = variables + (solver->problem.equation->is_gas ? 3 : 0);
    journal->mean_columns = solver->problem.equation->is_transport ? 1 + variables : 0;
    journal->first_mean = ROW_BOUNDARIES + (int64_t)journal->boundary_columns * description->condition_count;
    journal->boundaries.columns = journal->first_mean + (int64_t)journal->mean_columns * description->condition_count;
    journal->by_name = QPM_NEW(&journal->arena, int, description->condition_count);
    journal->areas = QPM_NEW(&journal->arena, double, description->condition_count);
    if (journal->arena.failed) return qpm_out_of_memory(error, "recording the history");
    for (int k = 0; k < description->condition_count; k++) {
        int place = 0;
        for (int j = 0; j < description->condition_count; j++)
            place += strcmp(description->conditions[j].name, description->conditions[k].name) < 0;
        journal->by_name[place] = k;
        journal->areas[place] = own_area_of(&solver->problem, k);
    }
    qpm_comm_sum(solver->problem.comm, journal->areas, description->condition_count);
    for (int k = 0; k < description->probe_count; k++) {
        const qpm_location *probe = &description->probes[k];
        if (solver->problem.binding->tables.probe_cells[k] < 0)
            return qpm_refuse_at(
                error, probe->place, "the probe \"%s\" at %s is outside the mesh", probe->name,
                qpm_label_point(solver->mesh, qpm_complete_point(solver->mesh, probe->at, probe->given)).text);
    }
    return QPM_OK;
}

static qpm_status sample_boundaries(qpm_journal *journal, qpm_solver *solver, qpm_error *error)
{
    const qpm_problem *problem = &solver->problem;
    const int count = problem->binding->condition_count;
    qpm_unrest unrest = {(double)NAN, (double)NAN};
    qpm_boundary_flows *flows = QPM_NEW(&journal->arena, qpm_boundary_flows, count);
    double *row = qpm_journal_add_row(journal, &journal->boundaries);
    if (!flows || !row) return qpm_out_of_memory(error, "recording the history");
    if (problem->rule.is_steady) QPM_TRY(qpm_measure_unrest(solver, &unrest, error));
    QPM_TRY(qpm_measure_boundaries(solver, flows, error));
    const double head[ROW_BOUNDARIES] = {
        solver->clock.time, (double)solver->clock.steps, unrest.residual, unrest.spread, 0, 0, 0};
    double *next = (double *)memcpy(row, head, sizeof head) + ROW_BOUNDARIES;
    for (int k = 0; k < count; k++) {
        const qpm_boundary_flows *own = &flows[journal->by_name[k]];
        for (int j = 0; j < journal->boundary_columns; j++)
            *next++ = j < problem->variables ? own->flow[j] : own->force[j - problem->variables];
        double *means = row + journal->first_mean + (int64_t)k * journal->mean_columns;
        for (int j = 0; j < journal->mean_columns; j++) means[j] = j ? qpm_mean_of_flow(own, j - 1) : own->volume_flow;
        row[ROW_GROSS_FLOW] += own->gross_flow;
        row[ROW_LIFT] += isnan(own->lift) ? 0 : own->lift;
        row[ROW_DRAG] += isnan(own->drag) ? 0 : own->drag;
    }
    qpm_release(&journal->arena, flows);
    return QPM_OK;
}

qpm_status qpm_journal_sample(qpm_journal *journal, qpm_solver *solver, qpm_error *error)
{
    const qpm_clock *clock = &solver->clock;
    const int variables = solver->problem.variables;
    qpm_rows *totals = &journal->totals;
    double is_there = qpm_ends_at(totals, clock->time);
    qpm_comm_max(solver->problem.comm, &is_there, 1); /* only the first process has the rows from before a restart */
    if (is_there > 0) return QPM_OK;

    qpm_statistics statistics;
    QPM_TRY(qpm_measure_solution(solver, &statistics, error));
    double *total_row = qpm_journal_add_row(journal, totals);
    double *probe_row = qpm_journal_add_row(journal, &journal->probes);
    if (!total_row || !probe_row) return qpm_out_of_memory(error, "recording the history");
    total_row[ROW_TIME] = probe_row[ROW_TIME] = clock->time;
    total_row[ROW_STEP] = probe_row[ROW_STEP] = (double)clock->steps;
    memcpy(total_row + ROW_VALUES, statistics.total, (size_t)variables * sizeof *total_row);
    QPM_TRY(qpm_sample_probes(solver, probe_row + ROW_VALUES, error));
    return sample_boundaries(journal, solver, error);
}

qpm_status qpm_journal_recall(const qpm_journal *journal, qpm_solver *solver, qpm_error *error)
{
    qpm_problem *problem = &solver->problem;
    const qpm_rows *table = &journal->boundaries;
    const int count = problem->binding->condition_count;
    if (!(problem->transports || problem->binding->takes_rounds) || !count) return QPM_OK;
    const double *row =
        qpm_ends_at(table, solver->clock.time) ? table->values + (table->rows - 1) * table->columns : NULL;
    if (row && isnan(row[journal->first_mean])) row = NULL; /* of a release that had no such columns */
    if (!qpm_is_so_anywhere(problem->comm, row)) return QPM_OK;
    solver->recalled = QPM_NEW(&problem->graph.arena, qpm_boundary_flows, count);
    solver->recalled_step = solver->clock.steps;
    if (!solver->recalled) return qpm_out_of_memory(error, "reading the checkpoint");
    for (int64_t k = 0; row && k < count; k++) {
        qpm_boundary_flows *own = &solver->recalled[journal->by_name[k]];
        const double *means = row + journal->first_mean + k * journal->mean_columns;
        const size_t bytes = (size_t)problem->variables * sizeof *row;
        memcpy(own->flow, row + ROW_BOUNDARIES + k * journal->boundary_columns, bytes);
        memcpy(own->carried[0], means + 1, bytes);
        own->volumes[0] = 1;
        own->volume_flow = means[0];
    }
    return QPM_OK;
}
