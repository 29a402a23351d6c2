#include "canvas.h"
#include "encode_array.h"

#include <locale>

namespace viz
{

Svg::Svg(int width, int height) : height_(height)
{
    elements_.imbue(std::locale::classic());
    elements_ << R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 )" << width << ' ' << height
              << R"(" font-family="Helvetica, Arial, sans-serif" stroke-linecap="round">)" << '\n'
              << R"(<rect width="100%" height="100%" fill="white"/>)" << '\n';
}

void Svg::line(Point from, Point to, const Colour &colour, double width)
{
    const double least = from.x == to.x && from.y == to.y ? 0.01 : 0; // some viewers drop a line of no length
    elements_ << "<path d=\"M" << from.x << ' ' << height_ - from.y << 'L' << to.x + least << ' ' << height_ - to.y
              << "\" stroke=\"rgb(" << colour[0] << ',' << colour[1] << ',' << colour[2] << ")\" stroke-width=\""
              << width << "\"/>\n";
}

// Upright text runs along y, so the anchor's two shares change places.
void Svg::text(const std::string &words, Point at, Point anchor, int size, bool upright)
{
    const double along = upright ? anchor.y : anchor.x;
    const double across = upright ? 1 - anchor.x : anchor.y;
    elements_ << "<text transform=\"translate(" << at.x << ' ' << height_ - at.y << (upright ? ") rotate(-90)" : ")")
              << "\" y=\"" << size * (across - 0.2) << "\" font-size=\"" << size << "\" text-anchor=\""
              << (along < 0.25   ? "start"
                  : along < 0.75 ? "middle"
                                 : "end")
              << "\">" << as_attribute(words.c_str()) << "</text>\n";
}

std::string Svg::finish() const { return elements_.str() + "</svg>\n"; }

} // namespace viz
