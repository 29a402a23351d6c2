/* The slip is a lagged mean of the speed within, so it never exceeds that speed, and amplifies no sound. */
#include "problem/outer_jets.h"

#include "base/sets.h"
#include "qpmuscl/kernels/equations.h"

enum { DENSITY, PRESSURE = QPM_VECTOR + 3 };

#define PACE 10.0 /* the rate of the slip, times the time that the flow takes to cross the domain */
#define PAUSE 0.1 /* between two looks, as a share of the time that sound takes */

typedef struct qpm_open_side {
    qpm_vec3 normals;
    double area;
    bool ends_in_the_open;
    double least, most, flow; /* of the speeds by which the gas within outruns that beyond */
} open_side;

static double minmod(double a, double b) { return qpm_fmax(qpm_fmin(a, b), 0) + qpm_fmin(qpm_fmax(a, b), 0); }
static bool is_face(const qpm_outer_cell *cell) { return qpm_vec3_norm(cell->normal) > 0; }

static double speed_of(const qpm_outer_cell *cell, const qpm_outer_state *state)
{
    return qpm_vec3_dot(qpm_vec3_unit(cell->normal), qpm_vec3_load(state->of + QPM_VECTOR));
}

/* Twice the largest distance of an outer cell from their centre. */
static double width_of(const qpm_mesh_tables *tables)
{
    const qpm_outer_cell *end = tables->outer_cells + tables->outer_count;
    qpm_vec3 centre = {{0}};
    double radius = 0;
    for (const qpm_outer_cell *cell = tables->outer_cells; cell < end; cell++)
        centre = qpm_vec3_axpy(1.0 / tables->outer_count, qpm_vec3_load(cell->inputs + QPM_INPUT_X), centre);
    for (const qpm_outer_cell *cell = tables->outer_cells; cell < end; cell++)
        radius = qpm_fmax(qpm_vec3_distance(qpm_vec3_load(cell->inputs + QPM_INPUT_X), centre), radius);
    return 2 * radius;
}

qpm_status qpm_begin_jets(qpm_jets *jets, qpm_problem *problem, qpm_error *error)
{
    const qpm_mesh_tables *tables = &problem->binding->tables;
    qpm_arena *arena = &problem->graph.arena;
    *jets = (qpm_jets){.problem = problem,
                       .at = QPM_NEW(arena, qpm_jet, tables->outer_count),
                       .side_of = QPM_NEW(arena, int32_t, tables->outer_count),
                       .sides = QPM_NEW(arena, open_side, tables->outer_count)};
    if (arena->failed) return qpm_out_of_memory(error, "setting up the outflow");
    for (int32_t c = 0; c < tables->outer_count; c++) jets->side_of[c] = c;
    for (int32_t c = 0; c < tables->outer_count; c++)
        for (int32_t s = tables->outer_cells[c].first_side; s < tables->outer_cells[c].end_side; s++)
            if (tables->outer_sides[s].kind == QPM_PERIODIC)
                qpm_join_sets(jets->side_of, c, tables->outer_sides[s].other);
    for (int32_t c = 0; c < tables->outer_count; c++) {
        const qpm_outer_cell *cell = &tables->outer_cells[c];
        open_side *own = &jets->sides[jets->side_of[c] = jets->side_of[jets->side_of[c]]];
        own->normals = qpm_vec3_add(own->normals, cell->normal);
        own->area += qpm_vec3_norm(cell->normal);
        for (int32_t s = cell->first_side; s < cell->end_side; s++)
            own->ends_in_the_open |= tables->outer_sides[s].kind == QPM_FARFIELD;
    }
    jets->width = width_of(tables);
    return QPM_OK;
}

/* A duct goes on beyond its end, so all that flows there pushes a plane wave ahead. In the open, only a speed that the
 * whole side has can be one. */
static double plane_part(const open_side *side)
{
    const bool ends_duct = !side->ends_in_the_open && qpm_vec3_norm(side->normals) > 0.99 * side->area;
    return ends_duct ? side->flow / side->area : minmod(side->least, side->most);
}

double qpm_look_for_jets(qpm_jets *jets, const qpm_outer_state *outer, const qpm_outer_state *within)
{
    const qpm_mesh_tables *tables = &jets->problem->binding->tables;
    const double gamma = jets->problem->physics.parameter[QPM_GAMMA];
    double fastest = 0;
    for (int32_t c = 0; c < tables->outer_count; c++) {
        const qpm_outer_cell *cell = &tables->outer_cells[c];
        if (!is_face(cell)) continue;
        open_side *side = &jets->sides[jets->side_of[c]];
        const double lead = speed_of(cell, &within[c]) - speed_of(cell, &outer[c]);
        const bool is_first = jets->side_of[c] == c;
        side->least = is_first ? lead : qpm_fmin(lead, side->least);
        side->most = is_first ? lead : qpm_fmax(lead, side->most);
        side->flow = (is_first ? 0 : side->flow) + lead * qpm_vec3_norm(cell->normal);
        fastest = qpm_fmax(qpm_fmax(fabs(lead), fabs(jets->at[c].slip[1])), fastest);
    }
    double loudest = 0;
    for (int32_t c = 0; c < tables->outer_count; c++) {
        const qpm_outer_cell *cell = &tables->outer_cells[c];
        if (!is_face(cell)) continue;
        qpm_jet *jet = &jets->at[c];
        const double sound = sqrt(gamma * outer[c].of[PRESSURE] / outer[c].of[DENSITY]);
        const double own = speed_of(cell, &within[c]);
        const double theirs = speed_of(cell, &outer[c]);
        /* Gas that is drawn in loses pressure by Bernoulli's law, so the slip leaves that much to the far field. */
        const double share = qpm_fmax(1 + qpm_fmin(own + theirs, 0) / (2 * sound), 0);
        const double speed = share * (own - theirs - plane_part(&jets->sides[jets->side_of[c]]));
        jet->aim = minmod(speed, jet->seen); /* a front that just passes is not seen twice */
        jet->seen = speed;
        jet->rate = PACE * fastest / jets->width;
        loudest = qpm_fmax(sound, loudest);
    }
    return PAUSE * jets->width / (loudest + fastest);
}

void qpm_advance_jets(qpm_jets *jets, double span)
{
    for (qpm_jet *jet = jets->at; jet < jets->at + jets->problem->binding->tables.outer_count; jet++) {
        jet->slip[0] = jet->slip[1];
        jet->slip[1] -= expm1(-jet->rate * span) * (jet->aim - jet->slip[0]);
    }
}
