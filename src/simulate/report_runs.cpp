// The HTML report's sections that compare the runs: ratios by cache size, Murta's performance map,
// and the partitions.

#include <algorithm>
#include <cmath>

#include "sepia/util/units.hpp"

#include "figures.hpp"
#include "plot.hpp"
#include "report_sections.hpp"

namespace sepia::simulate {
namespace {

using RatioOf = double (Measures::*)() const;

std::size_t recommended_policy(const Results& results) {
  return results.recommended / results.capacities.size();
}

Html policy_legend(const Results& results) {
  Html items;
  for (std::size_t i = 0; i < results.settings.policies.size(); ++i) {
    items +=
        Html::fill("<li>{}{}</li>", Html::trusted(legend_key(i)), results.settings.policies[i]);
  }
  return Html::fill(R"(<ul class="legend">{}</ul>)", items);
}

std::string run_note(const Run& run) {
  return fmt::format("{} at {}: {} of requests, {} of bytes", run.policy, format_size(run.capacity),
                     format_percent(run.total.hit_ratio()),
                     format_percent(run.total.byte_hit_ratio()));
}

// One line for each policy, in order of size, with the recommended one on top. `locate` may return
// null to leave a run out.
template <typename Locate>
void plot_policies(const Results& results, Plot& plot, Locate locate) {
  const auto draw = [&](std::size_t policy) {
    std::vector<Point> points;
    for (const std::size_t size : ascending_capacities(results)) {
      const std::optional<Point> point = locate(results.run(policy, size));
      if (point) points.push_back({point->x, point->y, run_note(results.run(policy, size))});
    }
    plot.add_series(policy, points, policy == recommended_policy(results));
  };
  for (std::size_t policy = results.settings.policies.size(); policy-- > 0;) {
    if (policy != recommended_policy(results)) draw(policy);
  }
  draw(recommended_policy(results));
}

Html ratio_chart(const Results& results, RatioOf measure, const char* unit, double ceiling) {
  std::vector<double> sizes;
  for (const std::size_t size : ascending_capacities(results)) {
    sizes.push_back(static_cast<double>(results.capacities[size]));
  }
  const Axis x = Axis::through_sizes("Cache size", sizes);
  double least = ceiling;
  for (const Run& run : results.runs) least = std::min(least, (run.total.*measure)());
  Plot plot(x, Axis::of_ratios(fmt::format("Share of {}", unit), least, ceiling));
  plot.add_guide({{x.high, ceiling}, {x.low, ceiling}}, "ceiling " + format_percent(ceiling));
  plot_policies(results, plot, [&](const Run& run) {
    return Point{static_cast<double>(run.capacity), (run.total.*measure)()};
  });
  return Html::trusted(plot.svg(fmt::format("Share of {} served, against cache size", unit)));
}

std::vector<HtmlRow> transposed(const std::vector<HtmlRow>& rows) {
  std::vector<HtmlRow> columns(rows.front().size());
  for (const HtmlRow& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) columns[i].push_back(row[i]);
  }
  return columns;
}

HtmlRow ratio_row(const Results& results, std::size_t size, RatioOf measure) {
  std::vector<long> tenths(results.settings.policies.size());
  for (std::size_t policy = 0; policy < tenths.size(); ++policy) {
    tenths[policy] = std::lround(1000 * (results.run(policy, size).total.*measure)());
  }
  HtmlRow row{Html::fill("{} <small>{}</small>", format_size(results.capacities[size]),
                         format_share(results, results.capacities[size]))};
  for (const long value : tenths) {
    const std::string text = fmt::format("{}.{}", value / 10, value % 10);
    const bool is_best = tenths.size() > 1 && value == std::ranges::max(tenths);
    row.push_back(is_best ? Html::fill("<mark>{}</mark>", text) : Html(text));
  }
  return row;
}

Html ratio_table(const Results& results, RatioOf measure) {
  constexpr std::size_t kMostPolicyColumns = 6;
  const std::vector<std::string>& policies = results.settings.policies;
  const bool by_policy = policies.size() > kMostPolicyColumns;
  std::vector<HtmlRow> rows{HtmlRow{by_policy ? "Policy" : "Size"}};
  rows.front().insert(rows.front().end(), policies.begin(), policies.end());
  for (const std::size_t size : ascending_capacities(results)) {
    rows.push_back(ratio_row(results, size, measure));
  }
  if (by_policy) rows = transposed(rows);
  return html_table(rows.front(), {rows.begin() + 1, rows.end()});
}

Html ratio_panel(const Results& results, RatioOf measure, const char* title, const char* unit,
                 double ceiling) {
  Html content = ratio_chart(results, measure, unit, ceiling);
  content += policy_legend(results);
  content += ratio_table(results, measure);
  return html_panel(title, content,
                    fmt::format("Percent of {}, with the best at each size marked. With each size "
                                "is its share of the unique bytes.",
                                unit));
}

// On the curve of byte hit ratio b, hit ratio = b * mean request size / mean hit size.
void add_byte_hit_curves(double mean_request, const Axis& x, const Axis& y, Plot& plot) {
  constexpr int kPoints = 30;
  if (mean_request == 0) return;
  const double lowest = x.low * y.low / mean_request;
  const double highest = std::min(1.0, x.high * y.high / mean_request);
  const double step = std::min(0.1, round_step(std::max(highest - lowest, 0.05)));
  std::optional<Point> last_label;
  for (int n = 1; n * step <= highest; ++n) {
    const double product = mean_request * n * step;
    const double start = std::max(x.low, product / y.high);
    const double end = y.low > 0 ? std::min(x.high, product / y.low) : x.high;
    if (x.place(end) - x.place(start) < 0.08) continue;
    std::vector<Point> curve;
    for (int i = 0; i <= kPoints; ++i) {
      const double size = start * std::pow(end / start, static_cast<double>(i) / kPoints);
      curve.push_back({size, product / size});
    }
    const Point label{x.place(end), y.place(product / end)};
    const bool has_room =
        !last_label || label.x - last_label->x > 0.12 || label.y - last_label->y > 0.06;
    if (has_room) last_label = label;
    plot.add_guide(curve, has_room ? fmt::format("{:g}%", 100 * n * step) : "");
  }
}

// With hardly any whole hits, the bytes of partial hits make the mean size of a hit so large that
// it would crowd out the other runs.
bool belongs_on_map(const Run& run) {
  return run.total.hit_ratio() >= 0.001;
}

Html performance_map(const Results& results) {
  std::vector<double> sizes;
  std::vector<double> ratios;
  for (const Run& run : results.runs) {
    if (!belongs_on_map(run)) continue;
    sizes.push_back(run.total.mean_hit_size());
    ratios.push_back(run.total.hit_ratio());
  }
  if (sizes.empty()) return Html::fill("<p>No run had enough hits to show.</p>");
  const Axis x = Axis::of_sizes("Mean size of a hit", 0.96 * std::ranges::min(sizes),
                                1.04 * std::ranges::max(sizes));
  const Axis y =
      Axis::of_ratios("Hit ratio", 0.95 * std::ranges::min(ratios), std::ranges::max(ratios));
  Plot plot(x, y);
  add_byte_hit_curves(results.runs.front().total.mean_request_size(), x, y, plot);
  plot_policies(results, plot, [](const Run& run) -> std::optional<Point> {
    if (!belongs_on_map(run)) return std::nullopt;
    return Point{run.total.mean_hit_size(), run.total.hit_ratio()};
  });
  return Html::trusted(plot.svg("Hit ratio against mean hit size, on curves of byte hit ratio"));
}

Html overlap_table(const Results& results) {
  std::vector<HtmlRow> rows;
  for (const std::size_t size : ascending_capacities(results)) {
    rows.push_back({format_size(results.capacities[size]), format_percent(results.overlaps[size])});
  }
  return html_table({"Cache size", "Objects in common"}, rows);
}

HtmlRow measures_row(const Html& label, const Measures& measures, const Measures& total) {
  const auto unless_zero = [](std::uint64_t basis, const std::string& text) {
    return basis == 0 ? Html("–") : Html(text);
  };
  return {
      label,
      format_percent(ratio(measures.requests.count, total.requests.count)),
      format_percent(ratio(measures.requests.bytes, total.requests.bytes)),
      unless_zero(measures.requests.count, format_percent(measures.hit_ratio())),
      unless_zero(measures.requests.count, format_percent(measures.byte_hit_ratio())),
      format_size(measures.resident.bytes),
      format_count(measures.resident.count),
      format_count(measures.refused + measures.too_large),
      format_count(measures.evictions),
      unless_zero(measures.replacements,
                  fmt::format("{:.1f}", measures.evictions_per_replacement())),
      unless_zero(measures.evictions,
                  format_count(std::llround(ratio(measures.residence_time, measures.evictions))))};
}

Html partition_table(const Run& run) {
  std::vector<HtmlRow> rows;
  for (std::size_t i = 0; i < run.partitions.size(); ++i) {
    const Run::Partition& partition = run.partitions[i];
    Html label = format_partition(run, i);
    if (partition.capacity > 0) {
      label += Html::fill(" <small>{} fixed</small>", format_size(partition.capacity));
    }
    rows.push_back(measures_row(label, partition.measures, run.total));
  }
  rows.push_back(measures_row(Html::fill("<b>All</b>"), run.total, run.total));
  return html_table({"Object size", "Of requests", "Of bytes", "Hit ratio", "Byte hit ratio",
                     "Held", "Objects held", "Not admitted", "Evicted", "Victims per replacement",
                     "Mean stay, in requests"},
                    rows);
}

}  // namespace

Html sizes_section(const Results& results) {
  const Profile& profile = results.profile;
  Html out = Html::fill(
      "<p>Hit ratio is how often a client is answered from the cache, and byte hit ratio is how "
      "much of the traffic stays off the uplink. The ceiling is what a cache of unlimited size "
      "would reach.</p>");
  return out += html_pair(ratio_panel(results, &Measures::hit_ratio, "Hit ratio", "requests",
                                      ratio(profile.ceiling.count, profile.counted.count)),
                          ratio_panel(results, &Measures::byte_hit_ratio, "Byte hit ratio", "bytes",
                                      ratio(profile.ceiling.bytes, profile.counted.bytes)));
}

Html map_section(const Results& results) {
  Html map = performance_map(results);
  map += policy_legend(results);
  Html out = Html::fill(
      "<p>Murta's map shows both ratios at once. Each line follows one policy as the cache grows. "
      "Higher up means more hits, and the dashed curves mark equal byte hit ratios, so the best "
      "runs lie up and to the right.</p>");
  return out += html_pair(
             html_panel("Both ratios", map,
                        "Each dashed curve is labelled with its byte hit ratio."),
             html_panel("How much the objective matters", overlap_table(results),
                        "Fill the cache once for the most hits and once for the most bytes, "
                        "knowing the whole log. The fewer objects the two have in common, the more "
                        "one ratio costs the other."));
}

Html partitions_section(const Results& results) {
  const std::size_t size = results.recommended % results.capacities.size();
  Html out = Html::fill(
      "<p>How each policy treats each class of object size, in a cache of {}. A replacement is an "
      "insertion that has to evict. What is held is counted at the end of the log.</p>",
      format_size(results.capacities[size]));
  for (std::size_t policy = 0; policy < results.settings.policies.size(); ++policy) {
    const Run& run = results.run(policy, size);
    out += Html::fill(
        R"(<details class="panel"{}><summary>{}<b>{}</b> <small>{} of requests, {} of bytes)"
        "</small></summary>{}</details>",
        policy == recommended_policy(results) ? " open" : "", Html::trusted(legend_key(policy)),
        run.policy, format_percent(run.total.hit_ratio()),
        format_percent(run.total.byte_hit_ratio()), partition_table(run));
  }
  return out;
}

}  // namespace sepia::simulate
