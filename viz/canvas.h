// An image to draw on, with y upwards. VTK sets the text and encodes the PNG; neither needs OpenGL.
#ifndef QPM_VIZ_CANVAS_H
#define QPM_VIZ_CANVAS_H

#include "complaints.h"

#include <array>
#include <optional>
#include <sstream>
#include <vector>

namespace viz
{

using Colour = std::array<double, 3>;
constexpr Colour ink = {30, 30, 30};

struct Point {
    double x, y;
};

// Maps an interval of values to one of pixels.
struct Axis {
    double lo, hi;
    double first, last;
    bool logarithmic;

    double pixel(double value) const;
    std::vector<double> ticks() const; // round values, about 80 pixels apart
};

// Lines and text as the elements of an SVG file.
class Svg
{
  public:
    Svg(int width, int height);
    void line(Point from, Point to, const Colour &colour, double width);
    void text(const std::string &words, Point at, Point anchor, int size, bool upright);
    std::string finish() const;

  private:
    int height_;
    std::ostringstream elements_;
};

class Canvas
{
  public:
    Canvas(int width, int height, viz_image_format format = VIZ_PNG); // an SVG has only lines and text

    void blend(int x, int y, const Colour &colour, double opacity = 1);
    void line(Point from, Point to, const Colour &colour, double width); // with round ends, so also a dot
    void frame(const Axis &x, const Axis &y, bool with_grid);

    // `anchor` is the point of the text's box that lies at `at`: (0, 0) is its lower left, and (1, 1) its upper right.
    void text(const std::string &words, Point at, Point anchor, int size = 15, bool upright = false);

    qpm_status write(qpm_sink sink, qpm_error *error);

  private:
    int width_, height_;
    std::vector<unsigned char> pixels_;
    std::optional<Svg> svg_;
};

// With as many digits as it takes to tell `value` from one that is `step` away.
std::string number_text(double value, double step);

} // namespace viz

#endif
