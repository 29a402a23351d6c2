// Curves and points on axes.
#include "canvas.h"

#include <algorithm>
#include <cmath>

namespace
{

// After Paul Tol's schemes for colour-blind readers. No two of the first six share a hue.
viz::Colour colour_of(const viz_series &series)
{
    static constexpr std::array<viz::Colour, 9> palette = {{{0, 119, 187},
                                                            {204, 51, 17},
                                                            {17, 119, 51},
                                                            {221, 170, 51},
                                                            {170, 68, 153},
                                                            {136, 136, 136},
                                                            {51, 187, 238},
                                                            {238, 119, 51},
                                                            {51, 34, 136}}};
    return series.colour < 0 ? viz::ink : palette[static_cast<size_t>(series.colour) % palette.size()];
}

viz::Axis fit_axis(const viz_panel &panel, const double *viz_series::*values, double first, double last)
{
    double lo = HUGE_VAL;
    double hi = -HUGE_VAL;
    for (int k = 0; k < panel.series_count; k++) {
        for (int64_t i = 0; i < panel.series[k].count; i++) {
            const double value = (panel.series[k].*values)[i];
            const double placed = panel.logarithmic ? std::log(value) : value;
            if (!std::isfinite(placed)) continue;
            lo = std::min(lo, placed);
            hi = std::max(hi, placed);
        }
    }
    if (lo > hi) lo = hi = 0;
    const double margin = hi - lo > 1e-12 * std::abs(hi) ? 0.05 * (hi - lo) : std::max(0.1 * std::abs(hi), 0.5);
    if (panel.logarithmic) return {std::exp(lo - margin), std::exp(hi + margin), first, last, true};
    return {lo - margin, hi + margin, first, last, false};
}

void draw_line(viz::Canvas &canvas, const viz_series &series, viz::Point from, viz::Point to)
{
    const double length = std::hypot(to.x - from.x, to.y - from.y);
    if (series.dash == 0 || !std::isfinite(length)) {
        canvas.line(from, to, colour_of(series), 1.6);
        return;
    }
    const auto at = [&](double way) {
        return viz::Point{from.x + way / length * (to.x - from.x), from.y + way / length * (to.y - from.y)};
    };
    const double period = series.dash + 5;
    for (int k = 0; k * period < length; k++)
        canvas.line(at(k * period), at(std::min(k * period + series.dash, length)), colour_of(series), 1.2);
}

void draw_series(viz::Canvas &canvas, const viz_series &series, const viz::Axis &x, const viz::Axis &y)
{
    const double marker = series.count < 50 ? 8 : series.count < 1000 ? 4 : 2;
    viz::Point previous{};
    for (int64_t i = 0; i < series.count; i++) {
        const viz::Point point = {x.pixel(series.x[i]), y.pixel(series.y[i])};
        if (series.line && i > 0) draw_line(canvas, series, previous, point);
        if (series.markers) canvas.line(point, point, colour_of(series), marker);
        previous = point;
    }
}

} // namespace

qpm_status viz_write_plot(const char *title, const viz_panel *panels, int panel_count, viz_image_format format,
                          qpm_sink sink, qpm_error *error)
{
    return viz::guarded(QPM_ERR_SYSTEM, error, [&] {
        const int panel_height = panel_count == 1 ? 600 : 300;
        const int height = panel_count * panel_height + 40;
        viz::Canvas canvas(1060, height, format);
        canvas.text(title, {100, height - 38.0}, {0, 0}, 19);
        for (int k = 0; k < panel_count; k++) {
            const viz_panel &panel = panels[k];
            const double bottom = (panel_count - 1 - k) * panel_height;
            const viz::Axis x = fit_axis(panel, &viz_series::x, 100, 850);
            const viz::Axis y = fit_axis(panel, &viz_series::y, bottom + 60, bottom + panel_height - 10);
            canvas.frame(x, y, true);
            canvas.text(panel.x_label, {(x.first + x.last) / 2, bottom + 10}, {0.5, 0}, 16);
            canvas.text(panel.y_label, {10, (y.first + y.last) / 2}, {0, 0.5}, 16, true);
            for (int s = 0; s < panel.series_count; s++) {
                const viz_series &series = panel.series[s];
                draw_series(canvas, series, x, y);
                const viz::Point key = {x.last + 28, y.last - 12 - 24 * s};
                if (series.line) draw_line(canvas, series, {key.x - 12, key.y}, {key.x + 12, key.y});
                if (series.markers) canvas.line(key, key, colour_of(series), 7);
                canvas.text(series.label, {key.x + 20, key.y}, {0, 0.5});
            }
        }
        return canvas.write(sink, error);
    });
}
