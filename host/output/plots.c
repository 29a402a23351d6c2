/* Plots of errors. */
#include "base/numeric.h"
#include "base/text.h"
#include "qpmuscl/run.h"
#include "viz.h"

#include <limits.h>
#include <string.h>

enum { SLOPES = 2 };

/* Over the range of x, and just below all errors. */
static void add_slopes(int32_t count, const double *x, const double *errors, double *ends, double heights[SLOPES][2],
                       viz_series *series)
{
    ends[0] = HUGE_VAL;
    ends[1] = 0;
    for (int32_t k = 0; k < count; k++) {
        ends[0] = qpm_fmin(x[k], ends[0]);
        ends[1] = qpm_fmax(x[k], ends[1]);
    }
    for (int order = 1; order <= SLOPES; order++) {
        double factor = HUGE_VAL;
        for (int32_t k = 0; k < count; k++)
            if (errors[k] > 0) factor = qpm_fmin(0.7 * errors[k] / pow(x[k], order), factor);
        for (int k = 0; k < 2; k++) heights[order - 1][k] = factor * pow(ends[k], order);
        series[order - 1] = (viz_series){
            order == 1 ? "slope 1" : "slope 2", ends, heights[order - 1], 2, -1, true, false, 5.0 * order * order};
    }
}

qpm_status qpm_plot_errors(const char *path, const char *title, const char *x_name, int32_t count,
                           const char *const *labels, const double *x, const double *errors, qpm_error *error)
{
    if (!path || !title || !x_name || count < 1 || !labels || !labels[0] || !x || !errors ||
        strlen(path) > PATH_MAX - 16)
        return qpm_refuse(error, "qpm_plot_errors: it needs a path, names, and at least one point with a label");
    qpm_arena arena = {0};
    viz_series *series = QPM_NEW(&arena, viz_series, count + SLOPES);
    if (!series) return qpm_out_of_memory(error, "drawing");
    viz_panel panel = {x_name, "L1 error", series, 0, true};
    for (int32_t k = 0; k < count; k++) {
        if (labels[k])
            series[panel.series_count] =
                (viz_series){labels[k], x + k, errors + k, 0, panel.series_count, true, true, 0};
        panel.series_count += labels[k] != NULL;
        series[panel.series_count - 1].count++;
    }
    double ends[2];
    double heights[SLOPES][2];
    if (strcmp(x_name, "h") == 0 && count > panel.series_count) {
        add_slopes(count, x, errors, ends, heights, series + panel.series_count);
        panel.series_count += SLOPES;
    }
    const qpm_status status = viz_write_plot(title, &panel, 1, path, error);
    qpm_arena_free(&arena);
    return status;
}
