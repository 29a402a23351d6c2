/* The section [scheme], and a gas's flux. A key that the case gives wins, and the others follow it. */
#include "case/reader.h"
#include "qpmuscl/kernels/equations.h"

static const qpm_entry *entry_of(const qpm_case_reader *reader, const char *key)
{
    return qpm_entry_of(reader, "scheme", key);
}

static bool has_papers_bounds(const qpm_case *description) { return description->scheme.bounds != QPM_BOUNDS_RANGE; }

/* `bounds` becomes a place in qpm_bounds_names. */
static qpm_status read_reconstruction(qpm_case_reader *reader, int *bounds)
{
    qpm_case *result = reader->result;
    int method = QPM_METHOD_QP;
    int weights = QPM_WEIGHTS_UNIT;
    QPM_TRY(qpm_read_choice(reader, entry_of(reader, "method"), qpm_method_names, &method));
    QPM_TRY(qpm_read_choice(reader, entry_of(reader, "weights"), QPM_WORDS("unit", "inverse-square"), &weights));

    const bool is_lp = method == QPM_METHOD_LP;
    const bool keeps_faces_physical = result->equation.unphysical;
    *bounds = !is_lp ? QPM_BOUNDS_RANGE : keeps_faces_physical ? QPM_BOUNDS_MIDPOINT : QPM_BOUNDS_CENTROID;
    QPM_TRY(qpm_read_choice(reader, entry_of(reader, "bounds"), qpm_bounds_names, bounds));
    QPM_TRY(qpm_require(reader, entry_of(reader, "bounds"), !is_lp || *bounds != QPM_BOUNDS_RANGE,
                        "centroid or midpoint for the method lp"));
    result->scheme =
        (qpm_scheme){(qpm_method)method, (qpm_bounds)(*bounds == QPM_BOUNDS_VERTEX ? QPM_BOUNDS_RANGE : *bounds),
                     (qpm_weights)weights, 0};
    return QPM_OK;
}

/* Stored cases may have these keys. Their values serve only to know their checkpoints. */
static qpm_status read_gone_keys(qpm_case_reader *reader)
{
    qpm_fingerprint *print = &reader->result->fingerprint;
    const struct {
        const char *key;
        double *value;
    } gone[] = {{"steepen", &print->steepen}, {"jump", &print->jump}};
    for (size_t k = 0; k < sizeof gone / sizeof *gone; k++) {
        QPM_TRY(qpm_read_number(reader, entry_of(reader, gone[k].key), gone[k].value));
        if (*gone[k].value != 0)
            qpm_notice(
                &reader->result->notices,
                "the key %s is gone, and has no effect; remove it. Advection now keeps a jump sharp by default\n",
                gone[k].key);
    }
    return QPM_OK;
}

/* Such a setting displaces the file's stepper, as in a case of the paper. */
static bool is_set_to_vertices(const qpm_case_reader *reader)
{
    const qpm_entry *bounds = entry_of(reader, "bounds");
    const qpm_entry *fronts = entry_of(reader, "fronts");
    const qpm_entry *levels = entry_of(reader, "levels");
    bool has_fronts = false;
    (void)qpm_read_switch(reader, fronts, &has_fronts);
    return (bounds && !bounds->key_place.line && qpm_same_word(bounds->value, "vertex")) ||
           (has_fronts && !fronts->key_place.line) || (levels && !levels->key_place.line);
}

static qpm_status read_stepper(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const qpm_equation_table *equation = &result->equation;
    const char *names[QPM_STEPPER_COUNT + 1] = {NULL};
    for (int k = 0; k < QPM_STEPPER_COUNT; k++) names[k] = qpm_steppers[k].name;
    const qpm_entry *entry = entry_of(reader, "stepper");
    if (entry && entry->key_place.line && is_set_to_vertices(reader)) entry = NULL;
    int stepper = (equation->is_transport || equation->is_gas) && !has_papers_bounds(result) ? QPM_HANCOCK : QPM_HEUN;
    QPM_TRY(qpm_read_choice(reader, entry, names, &stepper));
    result->stepper = (qpm_stepper)stepper;
    if (stepper == QPM_HEUN) return QPM_OK;

    const char *reason = NULL;
    if (result->is_steady) reason = "a steady run takes Heun's stepper, whose result does not depend on the steps";
    else if (equation->is_gas && result->physics.parameter[QPM_LOW_MACH] != 0)
        reason = "low-mach takes Heun's stepper, as sound would grow under Hancock's without the damping";
    if (reason) result->stepper = QPM_HEUN;
    if (reason && entry && !qpm_takes_rounds(result)) qpm_notice(&result->notices, "%s\n", reason);
    if (reason || !entry || !has_papers_bounds(result)) return QPM_OK;
    return qpm_refuse_at(reader->error, entry->value_place,
                         "the stepper hancock takes bounds = range, with the method qp, lsf or none; this case has %s "
                         "with %s bounds, which need stepper = heun",
                         qpm_method_names[result->scheme.method], qpm_bounds_names[result->scheme.bounds]);
}

/* Two numbers with a space between them, or two expressions with a comma. */
static qpm_status read_levels(qpm_case_reader *reader, const qpm_entry *entry, qpm_fronts *out)
{
    bool has_two = false;
    if (strchr(entry->value, ',')) {
        qpm_location pair;
        QPM_TRY(qpm_read_location(reader, entry, "levels", &pair));
        out->lower = pair.at.at[0];
        out->upper = pair.at.at[1];
        has_two = pair.given == 2;
    } else {
        const char *rest = NULL;
        out->lower = qpm_parse_double(entry->value, &rest);
        const size_t spaces = strspn(rest, " \t");
        out->upper = qpm_parse_double(rest + spaces, &rest);
        has_two = spaces > 0 && !*rest;
    }
    return qpm_require(reader, entry, has_two && out->lower < out->upper && isfinite(out->upper - out->lower),
                       "the lower and the upper value, as in 0 1");
}

/* Why the case cannot have vertex bounds, or NULL. */
static const char *obstacle_to_vertices(const qpm_case_reader *reader, int bounds)
{
    const qpm_case *result = reader->result;
    if (!result->equation.is_transport) return "are for type = advection only";
    if (result->scheme.method == QPM_METHOD_LP) return "take the method qp, lsf or none, but not lp";
    if (entry_of(reader, "bounds") && bounds != QPM_BOUNDS_VERTEX) return "take no other bounds; leave that key out";
    if (result->is_steady) return "need time steps; for a steady run, take bounds = range";
    return result->stepper != QPM_HANCOCK ? "need stepper = hancock" : NULL;
}

/* Vertex bounds, fronts and levels; each implies the one before. Ramps would undo diffusion, so that has none unasked.
 */
static qpm_status read_fronts(qpm_case_reader *reader, int bounds)
{
    qpm_case *result = reader->result;
    const qpm_entry *given_bounds = entry_of(reader, "bounds");
    const qpm_entry *fronts = entry_of(reader, "fronts");
    const qpm_entry *levels = entry_of(reader, "levels");
    bool has_fronts = levels != NULL;
    QPM_TRY(qpm_read_switch(reader, fronts, &has_fronts));
    QPM_TRY(qpm_require(reader, fronts, has_fronts || !levels, "true where there are levels"));
    if (levels) QPM_TRY(read_levels(reader, levels, &result->fronts));
    const qpm_entry *cause = levels ? levels : has_fronts ? fronts : bounds == QPM_BOUNDS_VERTEX ? given_bounds : NULL;
    const char *obstacle = obstacle_to_vertices(reader, bounds);
    if (!cause) {
        result->may_take_vertices = !obstacle && result->scheme.method != QPM_METHOD_NONE;
        if (result->may_take_vertices && !qpm_has_diffusion(result))
            result->fronts.sharpness = fronts ? QPM_WITH_VERTEX_BOUNDS : QPM_WITH_FRONTS;
        return QPM_OK;
    }
    if (obstacle)
        return qpm_refuse_at(reader->error, cause->value_place, "vertex bounds, fronts and levels %s", obstacle);
    if (levels && (result->source.given || result->point_count))
        return qpm_refuse_at(reader->error, levels->value_place,
                             "a source would take u off its levels; leave them out");
    result->fronts.sharpness = levels ? QPM_WITH_LEVELS : has_fronts ? QPM_WITH_FRONTS : QPM_WITH_VERTEX_BOUNDS;
    return QPM_OK;
}

static bool adds_mass_or_energy(const qpm_case *description)
{
    const qpm_variable *variables = description->equation.variables;
    bool adds = false;
    for (int k = 0; variables[k].primitive; k++) adds |= !variables[k].axis && description->source.value[k] != QPM_ZERO;
    for (int k = 0; k < description->point_count; k++) adds |= !variables[description->points[k].variable].axis;
    return adds;
}

/* With hllc, a transonic airfoil does not settle. */
static qpm_status read_flux(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const bool keeps_contacts = result->equation.is_gas && !result->is_steady && !has_papers_bounds(result);
    if (keeps_contacts) result->physics.flux = QPM_HLLC;
    result->may_take_low_mach = keeps_contacts && !qpm_entry_of(reader, "equation", "low-mach") &&
                                (!entry_of(reader, "stepper") || result->stepper == QPM_HEUN) &&
                                !adds_mass_or_energy(result);
    return qpm_read_choice(reader, qpm_entry_of(reader, "equation", "flux"), result->equation.fluxes,
                           &result->physics.flux);
}

static qpm_status read_step_size(qpm_case_reader *reader)
{
    qpm_case *result = reader->result;
    const qpm_entry *cfl = entry_of(reader, "cfl");
    const qpm_entry *dt = entry_of(reader, "dt");
    QPM_TRY(qpm_resolve_rivals(reader, &cfl, &dt));
    result->cfl_given = cfl;
    result->has_equal_steps = true;
    QPM_TRY(qpm_read_switch(reader, entry_of(reader, "equal-steps"), &result->has_equal_steps));
    const qpm_entry *max_dt = entry_of(reader, "max-dt");
    QPM_TRY(qpm_read_number(reader, max_dt, &result->max_dt));
    QPM_TRY(qpm_require(reader, max_dt, result->max_dt > 0, "positive"));
    QPM_TRY(qpm_read_number(reader, cfl, &result->cfl));
    QPM_TRY(qpm_read_number(reader, dt, &result->dt));
    QPM_TRY(qpm_require(reader, cfl, result->cfl > 0, "positive"));
    return qpm_require(reader, dt, result->dt > 0, "positive");
}

qpm_status qpm_read_scheme(qpm_case_reader *reader)
{
    QPM_TRY(qpm_check_keys(reader, qpm_section_of(reader, "scheme"),
                           QPM_WORDS("method", "bounds", "steepen", "jump", "fronts", "levels", "weights", "stepper",
                                     "cfl", "dt", "max-dt", "equal-steps"),
                           NULL));
    QPM_TRY(qpm_read_switch(reader, qpm_entry_of(reader, "time", "steady"), &reader->result->is_steady));
    QPM_TRY(read_gone_keys(reader));
    int bounds = 0;
    QPM_TRY(read_reconstruction(reader, &bounds));
    QPM_TRY(read_stepper(reader));
    QPM_TRY(read_fronts(reader, bounds));
    QPM_TRY(read_flux(reader));
    return read_step_size(reader);
}
