/* Means over cells or boundary faces, accurate across jumps and for features far smaller than a cell. They have the
 * mesh's symmetries, and do not depend on threads or processes. */
#ifndef QPM_PROBLEM_AVERAGES_H
#define QPM_PROBLEM_AVERAGES_H

#include "problem/quadrature.h"

typedef struct {
    double distance;  /* from the job's linear functions, over this process's cells */
    int32_t unsound;  /* the first location whose data are not finite or not physical, or -1 */
    bool is_finite;   /* of those data */
    bool is_too_thin; /* something in them, so that the search could not find its total */
    double
        sheet_limit; /* if they are a sheet that needs chords, the limit of a search with a few hundred pieces; or 0 */
} qpm_averaging_report;

/* With several processes, all call this, and fail together. */
qpm_status qpm_average(const qpm_averaging *job, qpm_averaging_report *report, qpm_error *error);
qpm_status qpm_reject_thin_data(const qpm_host *host, qpm_error *error);

static inline double qpm_location_measure(const qpm_mesh *mesh, qpm_locations locations, int64_t location)
{
    const int32_t item = qpm_location_item(locations, location);
    return locations.kind == QPM_AT_CELLS ? qpm_volume_at(mesh, item)
                                          : qpm_vec3_norm(qpm_face_at(mesh, item / 2).normal);
}

#endif
