// Chooses axis ranges and ticks, and writes lines, markers and bars as SVG.

#include "plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "sepia/util/text.hpp"
#include "sepia/util/units.hpp"

namespace sepia::simulate {
namespace {

// Small enough that its text is still legible when scaled to a phone.
constexpr double kPlotWidth = 420;
constexpr double kPlotHeight = 300;
constexpr double kPlotLeft = 42;
constexpr double kPlotRight = kPlotWidth - 22;
constexpr double kPlotTop = 28;
constexpr double kPlotBottom = kPlotHeight - 42;
// The share of an axis that a size's label needs.
constexpr double kLabelRoom = 0.16;

template <typename Label>
Axis stepped_axis(std::string title, double least, double most, double step, Label label) {
  const int first = static_cast<int>(least / step);
  const int last = std::max(first + 1, static_cast<int>(std::ceil(most / step - 1e-9)));
  Axis axis{.title = std::move(title), .low = first * step, .high = last * step};
  for (int i = first; i <= last; ++i) axis.ticks.push_back({i * step, label(i * step)});
  return axis;
}

std::string size_label(double bytes) {
  return format_size(std::llround(bytes));
}

// Shapes differ as well as colours, for print and for colour-blind readers.
std::string marker(std::size_t series, double x, double y, std::string_view note) {
  constexpr std::array kShapes{"m-3.6 0a3.6 3.6 0 1 0 7.2 0a3.6 3.6 0 1 0-7.2 0", "m-3-3h6v6h-6z",
                               "m0-4.2 4 7h-8z", "m0-4.2 4.2 4.2-4.2 4.2-4.2-4.2z",
                               "m0 4.2 4-7h-8z"};
  return fmt::format(R"(<path class="dot" d="M{:.1f} {:.1f}{}"><title>{}</title></path>)", x, y,
                     kShapes.at(series % kShapes.size()), escape_html(note));
}

std::string svg_text(double x, double y, std::string_view style, std::string_view text) {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" class="{}">{}</text>)", x, y, style,
                     escape_html(text));
}

}  // namespace

double round_step(double span) {
  const double power = std::pow(10, std::floor(std::log10(span / 6)));
  for (const double factor : {1, 2, 5}) {
    if (span <= 6 * factor * power) return factor * power;
  }
  return 10 * power;
}

Axis Axis::of_ratios(std::string title, double least, double most) {
  return stepped_axis(std::move(title), least, most, round_step(std::max(most - least, 0.05)),
                      [](double value) { return fmt::format("{:g}%", 100 * value); });
}

Axis Axis::of_counts(std::string title, double most) {
  return stepped_axis(std::move(title), 0, most, round_step(std::max(most, 5.0)), [](double value) {
    if (value >= 1e6) return fmt::format("{:g}M", value / 1e6);
    return value >= 1e3 ? fmt::format("{:g}k", value / 1e3) : fmt::format("{:g}", value);
  });
}

Axis Axis::of_sizes(std::string title, double least, double most) {
  most = std::max(most, 5.0);
  const double unit = std::pow(1024, std::floor(std::log2(most) / 10));
  // Labels have one decimal, and are wide.
  const double span = std::max({1.3 * (most - least), unit / 2, 5.0});
  return stepped_axis(std::move(title), least, most, unit * round_step(span / unit), size_label);
}

Axis Axis::through_sizes(std::string title, const std::vector<double>& sizes) {
  Axis axis{.title = std::move(title),
            .low = std::max(sizes.front(), 1.0),
            .high = std::max(sizes.back(), 1.0),
            .logarithmic = true};
  const double margin = std::max(1.1, std::pow(axis.high / axis.low, 0.03));
  axis.low /= margin;
  axis.high *= margin;
  for (const double size : sizes) {
    if (axis.ticks.empty() || axis.place(size) - axis.place(axis.ticks.back().value) > kLabelRoom) {
      axis.ticks.push_back({size, size_label(size)});
    }
  }
  return axis;
}

double Axis::place(double value) const {
  value = std::clamp(value, low, high);
  return logarithmic ? std::log(value / low) / std::log(high / low) : (value - low) / (high - low);
}

Plot::Plot(Axis x, Axis y) : x_(std::move(x)), y_(std::move(y)) {}

double Plot::left_of(double x) const {
  return std::lerp(kPlotLeft, kPlotRight, x_.place(x));
}

double Plot::top_of(double y) const {
  return std::lerp(kPlotBottom, kPlotTop, y_.place(y));
}

std::string Plot::polyline(const std::vector<Point>& points, std::string_view style) const {
  std::string corners;
  for (const Point& point : points) {
    corners += fmt::format("{:.1f},{:.1f} ", left_of(point.x), top_of(point.y));
  }
  return fmt::format(R"(<polyline class="{}" points="{}"/>)", style, trim(corners));
}

void Plot::add_series(std::size_t series, const std::vector<Point>& points, bool emphasised) {
  marks_ += fmt::format(R"(<g class="series s{}">)", series);
  marks_ += polyline(points, emphasised ? "line strong" : "line");
  for (const Point& point : points) {
    if (!point.note.empty())
      marks_ += marker(series, left_of(point.x), top_of(point.y), point.note);
  }
  marks_ += "</g>\n";
}

void Plot::add_guide(const std::vector<Point>& points, std::string_view label) {
  if (points.empty()) return;
  const double x = left_of(points.back().x);
  const bool has_room_on_right = x < kPlotRight - 40;
  marks_ += polyline(points, "guide");
  marks_ += svg_text(x + (has_room_on_right ? 4 : -2), top_of(points.back().y) - 4,
                     has_room_on_right ? "remark" : "remark end", label);
}

void Plot::add_bar(std::size_t series, const Point& top, double right) {
  marks_ +=
      fmt::format(R"(<rect class="bar s{}" x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}">)"
                  "<title>{}</title></rect>\n",
                  series, left_of(top.x), top_of(top.y), left_of(right) - left_of(top.x),
                  kPlotBottom - top_of(top.y), escape_html(top.note));
}

std::string Plot::svg(std::string_view description) const {
  std::string out =
      fmt::format(R"(<svg class="plot" viewBox="0 0 {} {}" role="img" aria-label="{}">)",
                  kPlotWidth, kPlotHeight, escape_html(description));
  for (const Axis::Tick& tick : y_.ticks) {
    out += polyline({{x_.low, tick.value}, {x_.high, tick.value}},
                    tick.value == y_.low ? "axis" : "grid");
    out += svg_text(kPlotLeft - 6, top_of(tick.value) + 4, "end", tick.label);
  }
  for (const Axis::Tick& tick : x_.ticks) {
    out +=
        fmt::format(R"(<path class="axis" d="M{:.1f} {}v4"/>)", left_of(tick.value), kPlotBottom);
    out += svg_text(left_of(tick.value), kPlotBottom + 18, "middle", tick.label);
  }
  out += svg_text(0, 12, "title", y_.title);
  out += svg_text((kPlotLeft + kPlotRight) / 2, kPlotHeight - 4, "title middle", x_.title);
  return out + '\n' + marks_ + "</svg>\n";
}

std::string legend_key(std::size_t series) {
  return fmt::format(R"(<svg class="key s{}" viewBox="0 0 24 12" aria-hidden="true">)"
                     R"(<path class="line" d="M0 6h24"/>{}</svg>)",
                     series, marker(series, 12, 6, ""));
}

}  // namespace sepia::simulate
