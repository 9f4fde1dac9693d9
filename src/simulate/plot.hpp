#pragma once

// The report's charts, as inline SVG. Colours come from the report's style sheet, by series number.

#include <string>
#include <string_view>
#include <vector>

namespace sepia::simulate {

struct Axis {
  struct Tick {
    double value = 0;
    std::string label;
  };
  std::string title;
  double low = 0;
  double high = 1;
  bool logarithmic = false;
  std::vector<Tick> ticks;

  // Linear axes whose ends are round numbers and include `least` and `most`.
  static Axis of_ratios(std::string title, double least, double most);
  static Axis of_counts(std::string title, double most);
  static Axis of_sizes(std::string title, double least, double most);
  // Logarithmic, with a tick at each of the ascending `sizes` that has room for its label.
  static Axis through_sizes(std::string title, const std::vector<double>& sizes);

  // From 0 at `low` to 1 at `high`.
  double place(double value) const;
};

// 1, 2 or 5 times a power of ten, so that `span` takes six steps at most.
double round_step(double span);

struct Point {
  double x = 0;
  double y = 0;
  std::string note;  // Shown on hovering. A point without one gets no marker.
};

// All text is escaped here.
class Plot {
 public:
  Plot(Axis x, Axis y);

  // Later series lie on top of earlier ones.
  void add_series(std::size_t series, const std::vector<Point>& points, bool emphasised = false);
  // A dashed line, labelled at its last point.
  void add_guide(const std::vector<Point>& points, std::string_view label);
  // From `top.x` to `right`.
  void add_bar(std::size_t series, const Point& top, double right);

  std::string svg(std::string_view description) const;

 private:
  double left_of(double x) const;
  double top_of(double y) const;
  std::string polyline(const std::vector<Point>& points, std::string_view style) const;

  Axis x_;
  Axis y_;
  std::string marks_;
};

// A series' line and marker, for a legend.
std::string legend_key(std::size_t series);

}  // namespace sepia::simulate
