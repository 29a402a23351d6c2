/* Curves and points on axes. */
#include "base/numeric.h"
#include "figure.h"

/* After Paul Tol's schemes for colour-blind readers. No two of the first six share a hue. */
static uint32_t colour_of(const viz_series *series)
{
    static const uint32_t palette[9] = {0x0077BB, 0xCC3311, 0x117733, 0xDDAA33, 0xAA4499,
                                        0x888888, 0x33BBEE, 0xEE7733, 0x332288};
    return series->colour < 0 ? VIZ_INK : palette[series->colour % 9];
}

static viz_axis fit_axis(const viz_panel *panel, bool is_y, double first, double last)
{
    double lo = HUGE_VAL;
    double hi = -HUGE_VAL;
    for (const viz_series *series = panel->series; series < panel->series + panel->series_count; series++) {
        for (int64_t i = 0; i < series->count; i++) {
            const double value = is_y ? series->y[i] : series->x[i];
            const double placed = panel->logarithmic ? log(value) : value;
            if (!isfinite(placed)) continue;
            lo = qpm_fmin(lo, placed);
            hi = qpm_fmax(hi, placed);
        }
    }
    if (lo > hi) lo = hi = 0;
    const double margin = hi - lo > 1e-12 * fabs(hi) ? 0.05 * (hi - lo) : qpm_fmax(0.1 * fabs(hi), 0.5);
    if (panel->logarithmic) return (viz_axis){exp(lo - margin), exp(hi + margin), first, last, true};
    return (viz_axis){lo - margin, hi + margin, first, last, false};
}

/* With its entry in the legend, at `key`. */
static void draw_series(const viz_figure *figure, const viz_series *series, const viz_axis *x, const viz_axis *y,
                        viz_point key)
{
    const uint32_t colour = colour_of(series);
    const double width = series->dash > 0 ? 1.2 : 1.6;
    const double marker = series->count < 50 ? 8 : series->count < 1000 ? 4 : 2;
    cairo_set_dash(figure->cairo, (const double[]){series->dash, 5}, series->dash > 0 ? 2 : 0, 0);
    viz_point previous = {0};
    for (int64_t i = 0; i < series->count; i++) {
        const viz_point point = {viz_pixel(x, series->x[i]), viz_pixel(y, series->y[i])};
        if (i > 0 && hypot(point.x - previous.x, point.y - previous.y) < 0.3) continue; /* it would not show */
        if (series->line && i > 0) viz_line(figure, previous, point, colour, width);
        if (series->markers) viz_line(figure, point, point, colour, marker);
        previous = point;
    }
    if (series->line) viz_line(figure, (viz_point){key.x - 12, key.y}, (viz_point){key.x + 12, key.y}, colour, width);
    if (series->markers) viz_line(figure, key, key, colour, 7);
    cairo_set_dash(figure->cairo, NULL, 0, 0);
    viz_text(figure, series->label, (viz_point){key.x + 20, key.y}, (viz_point){0, 0.5}, 15, 0);
}

qpm_status viz_write_plot(const char *title, const viz_panel *panels, int panel_count, const char *path,
                          qpm_error *error)
{
    const int panel_height = panel_count == 1 ? 600 : 300;
    const int height = panel_count * panel_height + 40;
    viz_figure figure;
    QPM_TRY(viz_begin_figure(&figure, path, 1060, height, error));
    viz_text(&figure, title, (viz_point){100, height - 38}, (viz_point){0, 0}, 19, 0);
    for (int k = 0; k < panel_count; k++) {
        const viz_panel *panel = &panels[k];
        const double bottom = (panel_count - 1 - k) * panel_height;
        const viz_axis x = fit_axis(panel, false, 100, 850);
        const viz_axis y = fit_axis(panel, true, bottom + 60, bottom + panel_height - 10);
        viz_frame(&figure, &x, &y, true);
        viz_text(&figure, panel->x_label, (viz_point){(x.first + x.last) / 2, bottom + 10}, (viz_point){0.5, 0}, 16, 0);
        viz_text(&figure, panel->y_label, (viz_point){10, (y.first + y.last) / 2}, (viz_point){0.5, 1}, 16, 90);
        for (int s = 0; s < panel->series_count; s++)
            draw_series(&figure, &panel->series[s], &x, &y, (viz_point){x.last + 28, y.last - 12 - 24 * s});
    }
    return viz_end_figure(&figure, error);
}
