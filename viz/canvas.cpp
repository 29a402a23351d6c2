#include "canvas.h"

#include <vtkFreeTypeStringToImage.h>
#include <vtkImageData.h>
#include <vtkNew.h>
#include <vtkPNGWriter.h>
#include <vtkStdString.h>
#include <vtkTextProperty.h>
#include <vtkUnsignedCharArray.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>

namespace viz
{

double Axis::pixel(double value) const
{
    const double share = logarithmic ? std::log(value / lo) / std::log(hi / lo) : (value - lo) / (hi - lo);
    return first + share * (last - first);
}

std::vector<double> Axis::ticks() const
{
    std::vector<double> values;
    const double wanted = std::max(std::abs(last - first) / 80, 2.0);
    if (logarithmic) {
        const bool sparse = std::log10(hi / lo) * 2 > wanted;
        for (int power = static_cast<int>(std::floor(std::log10(lo))); std::pow(10, power) <= hi; power++)
            for (const double digit : {1, 2, 5}) {
                const double value = digit * std::pow(10, power);
                if (value >= lo && value <= hi && (digit == 1 || !sparse)) values.push_back(value);
            }
        return values;
    }
    const double rough = (hi - lo) / wanted;
    const double decade = std::pow(10, std::floor(std::log10(rough)));
    const double step = decade * (rough < 1.5 * decade ? 1 : rough < 3.5 * decade ? 2 : rough < 7.5 * decade ? 5 : 10);
    const double start = std::ceil(lo / step - 1e-6);
    for (int k = 0; k < 50 && (start + k) * step <= hi + 1e-6 * step; k++) values.push_back((start + k) * step);
    return values;
}

std::string number_text(double value, double step)
{
    const double digits = std::abs(value) > step && step > 0 ? std::log10(std::abs(value) / step) : 0;
    std::array<char, 40> text{};
    (void)std::snprintf(text.data(), text.size(), "%.*g", std::min(static_cast<int>(digits) + 4, 15), value + 0.0);
    return text.data();
}

Canvas::Canvas(int width, int height, viz_image_format format)
    : width_(width), height_(height), pixels_(3 * static_cast<size_t>(width) * static_cast<size_t>(height), 255)
{
    if (format == VIZ_SVG) svg_.emplace(width, height);
}

void Canvas::blend(int x, int y, const Colour &colour, double opacity)
{
    if (x < 0 || x >= width_ || y < 0 || y >= height_ || opacity <= 0) return;
    unsigned char *pixel =
        &pixels_[3 * (static_cast<size_t>(y) * static_cast<size_t>(width_) + static_cast<size_t>(x))];
    for (size_t k = 0; k < 3; k++)
        pixel[k] = static_cast<unsigned char>(std::lround(pixel[k] + std::min(opacity, 1.0) * (colour[k] - pixel[k])));
}

void Canvas::line(Point from, Point to, const Colour &colour, double width)
{
    if (!std::isfinite(from.x + from.y + to.x + to.y)) return;
    if (svg_) return svg_->line(from, to, colour, width);
    const Point along = {to.x - from.x, to.y - from.y};
    const double length2 = std::max(along.x * along.x + along.y * along.y, 1e-12);
    const auto within = [](double value, int size) { return static_cast<int>(std::clamp(value, 0.0, size - 1.0)); };
    for (int y = within(std::min(from.y, to.y) - width, height_);
         y <= within(std::max(from.y, to.y) + width + 1, height_); y++) {
        for (int x = within(std::min(from.x, to.x) - width, width_);
             x <= within(std::max(from.x, to.x) + width + 1, width_); x++) {
            const Point offset = {x - from.x, y - from.y};
            const double share = std::clamp((offset.x * along.x + offset.y * along.y) / length2, 0.0, 1.0);
            blend(x, y, colour, width / 2 + 0.5 - std::hypot(offset.x - share * along.x, offset.y - share * along.y));
        }
    }
}

void Canvas::frame(const Axis &x, const Axis &y, bool with_grid)
{
    const Colour grey = {225, 225, 225};
    for (const double value : x.ticks()) {
        const double at = std::round(x.pixel(value));
        if (with_grid) line({at, y.first}, {at, y.last}, grey, 1);
        line({at, y.first}, {at, y.first - 5}, ink, 1);
        text(number_text(value, x.hi - x.lo), {at, y.first - 9}, {0.5, 1});
    }
    for (const double value : y.ticks()) {
        const double at = std::round(y.pixel(value));
        if (with_grid) line({x.first, at}, {x.last, at}, grey, 1);
        line({x.first, at}, {x.first - 5, at}, ink, 1);
        text(number_text(value, y.hi - y.lo), {x.first - 9, at}, {1, 0.5});
    }
    for (const double at : {x.first, x.last}) line({at, y.first}, {at, y.last}, ink, 1);
    for (const double at : {y.first, y.last}) line({x.first, at}, {x.last, at}, ink, 1);
}

void Canvas::text(const std::string &words, Point at, Point anchor, int size, bool upright)
{
    if (svg_) return svg_->text(words, at, anchor, size, upright);
    const vtkNew<vtkTextProperty> style;
    style->SetFontSize(size);
    style->SetColor(0, 0, 0);
    style->SetOrientation(upright ? 90 : 0);
    const vtkNew<vtkImageData> image;
    const vtkNew<vtkFreeTypeStringToImage> typesetter;
    std::array<int, 2> extent{};
    if (words.empty() || !typesetter->RenderString(style, vtkStdString(words), 72, image, extent.data())) return;
    const int *range = image->GetExtent();
    const auto left = static_cast<int>(std::lround(at.x - anchor.x * extent[0]));
    const auto bottom = static_cast<int>(std::lround(at.y - anchor.y * extent[1]));
    for (int y = range[2]; y <= range[3]; y++)
        for (int x = range[0]; x <= range[1]; x++)
            blend(left + x - range[0], bottom + y - range[2], ink,
                  static_cast<unsigned char *>(image->GetScalarPointer(x, y, 0))[3] / 255.0);
}

qpm_status Canvas::write(qpm_sink sink, qpm_error *error)
{
    if (svg_) {
        const std::string text = svg_->finish();
        return sink.write(sink.context, text.data(), text.size(), error);
    }
    const vtkNew<vtkImageData> image;
    image->SetDimensions(width_, height_, 1);
    image->AllocateScalars(VTK_UNSIGNED_CHAR, 3);
    std::memcpy(image->GetScalarPointer(), pixels_.data(), pixels_.size());
    const vtkNew<vtkPNGWriter> writer;
    writer->SetInputData(image);
    writer->WriteToMemoryOn();
    writer->Write();
    throw_complaints("VTK cannot make the picture");
    vtkUnsignedCharArray *bytes = writer->GetResult();
    return sink.write(sink.context, bytes->GetPointer(0), static_cast<size_t>(bytes->GetNumberOfValues()), error);
}

} // namespace viz
