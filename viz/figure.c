#include "figure.h"

#include "base/escape.h"
#include "base/numeric.h"

#include <cairo-svg.h>
#include <string.h>

static cairo_status_t append(void *stream, const unsigned char *bytes, unsigned size)
{
    return fwrite(bytes, 1, size, stream) == size ? CAIRO_STATUS_SUCCESS : CAIRO_STATUS_NO_MEMORY;
}

qpm_status viz_begin_figure(viz_figure *figure, const char *path, int width, int height, qpm_error *error)
{
    *figure = (viz_figure){.path = path, .is_svg = qpm_has_suffix(path, ".svg")};
    if (qpm_draft_begin(&figure->texts, error) != QPM_OK || qpm_draft_begin(&figure->file, error) != QPM_OK)
        return qpm_draft_discard(&figure->texts), QPM_ERR_MEMORY;
    cairo_surface_t *surface = figure->is_svg
                                   ? cairo_svg_surface_create_for_stream(append, figure->file.stream, width, height)
                                   : cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height);
    cairo_t *cairo = figure->cairo = cairo_create(surface);
    cairo_surface_destroy(surface);
    cairo_set_source_rgb(cairo, 1, 1, 1);
    cairo_paint(cairo);
    cairo_set_matrix(cairo, &(cairo_matrix_t){1, 0, 0, -1, 0.5, height - 0.5}); /* whole numbers are pixels' centres */
    cairo_set_line_cap(cairo, CAIRO_LINE_CAP_ROUND);
    return QPM_OK;
}

qpm_status viz_end_figure(viz_figure *figure, qpm_error *error)
{
    FILE *file = figure->file.stream;
    cairo_status_t status = cairo_status(figure->cairo);
    if (!status && !figure->is_svg)
        status = cairo_surface_write_to_png_stream(cairo_get_target(figure->cairo), append, file);
    cairo_destroy(figure->cairo); /* which writes an SVG */
    if (!status && figure->is_svg) {
        const char *end = fflush(file) || fflush(figure->texts.stream) ? NULL : strstr(figure->file.bytes, "</svg>");
        if (!end || fseek(file, end - figure->file.bytes, SEEK_SET)) status = CAIRO_STATUS_NO_MEMORY;
        else fprintf(file, "<g font-family=\"Helvetica, Arial, sans-serif\">\n%s</g>\n</svg>\n", figure->texts.bytes);
    }
    qpm_draft_discard(&figure->texts);
    if (!status) return qpm_draft_save(&figure->file, figure->path, error);
    qpm_draft_discard(&figure->file);
    return qpm_fail(error, QPM_ERR_SYSTEM, "cannot draw %s: %s", qpm_shown_path(figure->path),
                    cairo_status_to_string(status));
}

static void set_colour(cairo_t *cairo, uint32_t colour)
{
    cairo_set_source_rgb(cairo, (colour >> 16) / 255.0, (colour >> 8 & 255) / 255.0, (colour & 255) / 255.0);
}

void viz_line(const viz_figure *figure, viz_point from, viz_point to, uint32_t colour, double width)
{
    if (!isfinite(from.x + from.y + to.x + to.y)) return;
    set_colour(figure->cairo, colour);
    cairo_set_line_width(figure->cairo, width);
    cairo_move_to(figure->cairo, from.x, from.y);
    cairo_line_to(figure->cairo, to.x + 0.01, to.y); /* some viewers drop a line of no length */
    cairo_stroke(figure->cairo);
}

/* Cairo would give an SVG the outlines of the letters, which nobody could search or edit. */
void viz_text(const viz_figure *figure, const char *words, viz_point at, viz_point anchor, int size, int angle)
{
    cairo_t *cairo = figure->cairo;
    qpm_arena arena = {0};
    const char *valid = qpm_copy_as_utf8(&arena, words, strlen(words));
    const long baseline = lround(size * (anchor.y - 0.15));
    cairo_user_to_device(cairo, &at.x, &at.y);
    if (valid && figure->is_svg) {
        fprintf(figure->texts.stream,
                "<text transform=\"translate(%ld %ld) rotate(%d)\" y=\"%ld\" font-size=\"%d\" text-anchor=\"%s\">",
                lround(at.x), lround(at.y), -angle, baseline, size,
                QPM_WORDS("start", "middle", "end")[lround(2 * anchor.x)]);
        qpm_print_xml(figure->texts.stream, valid);
        fputs("</text>\n", figure->texts.stream);
    } else if (valid) {
        cairo_glyph_t *glyphs = NULL;
        int count = 0; /* stays 0 for a noncharacter, on which cairo_show_text would fail the whole figure */
        cairo_text_extents_t extents;
        cairo_save(cairo);
        cairo_set_matrix(cairo, &(cairo_matrix_t){1, 0, 0, 1, at.x, at.y});
        cairo_rotate(cairo, -angle * M_PI / 180);
        cairo_set_font_size(cairo, size - 1); /* the usual face, DejaVu Sans, is wide */
        (void)cairo_scaled_font_text_to_glyphs(cairo_get_scaled_font(cairo), 0, 0, valid, -1, &glyphs, &count, NULL,
                                               NULL, NULL);
        cairo_glyph_extents(cairo, glyphs, count, &extents);
        cairo_translate(cairo, -anchor.x * extents.x_advance, (double)baseline);
        set_colour(cairo, VIZ_INK);
        cairo_show_glyphs(cairo, glyphs, count);
        cairo_glyph_free(glyphs);
        cairo_restore(cairo);
    }
    qpm_arena_free(&arena);
}

double viz_pixel(const viz_axis *axis, double value)
{
    const double share = axis->logarithmic ? log(value / axis->lo) / log(axis->hi / axis->lo)
                                           : (value - axis->lo) / (axis->hi - axis->lo);
    return axis->first + share * (axis->last - axis->first);
}

int viz_find_ticks(const viz_axis *axis, double values[VIZ_MOST_TICKS])
{
    const double wanted = qpm_fmax(fabs(axis->last - axis->first) / 80, 2);
    int count = 0;
    if (axis->logarithmic) {
        const double decades = log10(axis->hi) - log10(axis->lo);
        const int stride =
            2 * decades > wanted ? 3 * (int)ceil(decades / (2 * wanted)) : 1; /* through 1, 2, 5, 10, ... */
        for (int k = 0; k < VIZ_MOST_TICKS; k++) {
            const double value =
                (const double[]){1, 2, 5}[k * stride % 3] * pow(10, floor(log10(axis->lo)) + floor(k * stride / 3.0));
            if (value >= axis->lo && value <= axis->hi) values[count++] = value;
        }
        return count;
    }
    const double rough = (axis->hi - axis->lo) / wanted;
    const double decade = pow(10, floor(log10(rough)));
    const double step = decade * (rough < 1.5 * decade ? 1 : rough < 3.5 * decade ? 2 : rough < 7.5 * decade ? 5 : 10);
    const double start = ceil(axis->lo / step - 1e-6);
    for (; count < VIZ_MOST_TICKS && (start + count) * step <= axis->hi + 1e-6 * step; count++)
        values[count] = (start + count) * step;
    return count;
}

/* The value has as many digits as it takes to tell it from the others on its axis. */
void viz_tick(const viz_figure *figure, const viz_axis *axis, double value, viz_point at, viz_point out)
{
    const double digits = qpm_fmin(qpm_fmax(log10(fabs(value) / (axis->hi - axis->lo)), 0), 11);
    char text[40];
    qpm_format(text, sizeof text, "%.*g", 4 + (int)digits, value + 0.0);
    viz_line(figure, at, (viz_point){at.x + 5 * out.x, at.y + 5 * out.y}, VIZ_INK, 1);
    viz_text(figure, text, (viz_point){at.x + 9 * out.x, at.y + 9 * out.y},
             (viz_point){(1 - out.x) / 2, (1 - out.y) / 2}, 15, 0);
}

void viz_frame(const viz_figure *figure, const viz_axis *x, const viz_axis *y, bool with_grid)
{
    for (int is_y = 0; is_y < 2; is_y++) {
        const viz_axis *axis = is_y ? y : x;
        double values[VIZ_MOST_TICKS];
        for (int k = viz_find_ticks(axis, values) - 1; k >= 0; k--) {
            const double at = round(viz_pixel(axis, values[k]));
            const viz_point near = {is_y ? x->first : at, is_y ? at : y->first};
            if (with_grid) viz_line(figure, near, (viz_point){is_y ? x->last : at, is_y ? at : y->last}, 0xE1E1E1, 1);
            viz_tick(figure, axis, values[k], near, (viz_point){-is_y, is_y - 1});
        }
    }
    set_colour(figure->cairo, VIZ_INK);
    cairo_set_line_width(figure->cairo, 1);
    cairo_rectangle(figure->cairo, x->first, y->first, x->last - x->first, y->last - y->first);
    cairo_stroke(figure->cairo);
}
