// A field in colours, with a colour bar.
#include "canvas.h"

#include <algorithm>
#include <cmath>

namespace
{

using viz::Colour;

// Nine points of viridis, by van der Walt and Smith.
Colour colour_at(double share)
{
    static constexpr std::array<Colour, 9> stops = {{{68, 1, 84},
                                                     {71, 45, 123},
                                                     {59, 82, 139},
                                                     {44, 114, 142},
                                                     {33, 145, 140},
                                                     {40, 174, 128},
                                                     {94, 201, 98},
                                                     {173, 220, 48},
                                                     {253, 231, 37}}};
    const double place = std::clamp(share, 0.0, 1.0) * (stops.size() - 1);
    const size_t below = std::min(static_cast<size_t>(place), stops.size() - 2);
    Colour colour{};
    for (size_t k = 0; k < 3; k++)
        colour[k] = stops[below][k] + (place - static_cast<double>(below)) * (stops[below + 1][k] - stops[below][k]);
    return colour;
}

void draw_colour_bar(viz::Canvas &canvas, int left, const viz::Axis &bar)
{
    const int width = 22;
    for (int y = static_cast<int>(bar.first); y <= bar.last; y++)
        for (int x = left; x < left + width; x++)
            canvas.blend(x, y, colour_at((y - bar.first) / (bar.last - bar.first)));
    std::vector<double> values = bar.ticks();
    const auto crowds_an_end = [&](double value) {
        return bar.pixel(value) < bar.first + 18 || bar.pixel(value) > bar.last - 18;
    };
    values.erase(std::remove_if(values.begin(), values.end(), crowds_an_end), values.end());
    values.insert(values.end(), {bar.lo, bar.hi});
    for (const double value : values) {
        const viz::Point at = {static_cast<double>(left + width), std::round(bar.pixel(value))};
        canvas.line(at, {at.x + 4, at.y}, viz::ink, 1);
        canvas.text(viz::number_text(value, bar.hi - bar.lo), {at.x + 8, at.y}, {0, 0.5});
    }
}

} // namespace

qpm_status viz_write_picture(const viz_picture *picture, qpm_sink sink, qpm_error *error)
{
    return viz::guarded(QPM_ERR_SYSTEM, error, [&] {
        const int left = 90;
        const int bottom = 60;
        const int width = picture->size[0];
        const int height = picture->size[1];
        viz::Canvas canvas(std::max(left + width + 150, 520), bottom + height + 55);
        const double margin = picture->max - picture->min > 1e-12 * std::abs(picture->max)
                                  ? 0
                                  : std::max(0.01 * std::abs(picture->max), 1e-9);
        const viz::Axis x = {picture->lo[0], picture->hi[0], left - 1.0, static_cast<double>(left + width), false};
        const viz::Axis y = {picture->lo[1], picture->hi[1], bottom - 1.0, static_cast<double>(bottom + height), false};
        // An end that only rounding keeps from 0 is shown as 0.
        const double rounding = 1e-6 * (picture->max - picture->min);
        const auto shown = [rounding](double end) { return std::abs(end) < rounding ? 0 : end; };
        const viz::Axis bar = {shown(picture->min) - margin, shown(picture->max) + margin, y.first, y.last, false};
        const double *value = picture->pixels;
        for (int row = 0; row < height; row++)
            for (int column = 0; column < width; column++, value++)
                if (std::isfinite(*value))
                    canvas.blend(left + column, bottom + row, colour_at((*value - bar.lo) / (bar.hi - bar.lo)));
        canvas.frame(x, y, false);
        draw_colour_bar(canvas, left + width + 22, bar);
        canvas.text(picture->title, {x.first, y.last + 16}, {0, 0}, 19);
        canvas.text(picture->axis_names[0], {(x.first + x.last) / 2, 10}, {0.5, 0}, 16);
        canvas.text(picture->axis_names[1], {12, (y.first + y.last) / 2}, {0, 0.5}, 16);
        return canvas.write(sink, error);
    });
}
