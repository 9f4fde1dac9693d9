// The HTML report's sections that describe the log itself: its sizes and reuse, and which lines
// were read.

#include <algorithm>
#include <cmath>

#include "sepia/util/units.hpp"

#include "figures.hpp"
#include "plot.hpp"
#include "report_sections.hpp"

namespace sepia::simulate {
namespace {

Html size_histogram(const Profile& profile) {
  const Volume& all = profile.requests.volume;
  // Empty bodies get a band of their own, left of one byte.
  const auto edge = [](const Profile::SizeBand& band) {
    return band.lower_bound == 0 ? -1 : std::log2(band.lower_bound);
  };
  Axis x{.title = "Response size",
         .low = edge(profile.bands.front()),
         .high = edge(profile.bands.back()) + 1};
  const int every = static_cast<int>(std::ceil((x.high - x.low) / 6));
  double tallest = 0;
  for (const Profile::SizeBand& band : profile.bands) {
    if (band.lower_bound > 0 && std::lround(edge(band)) % every == 0) {
      x.ticks.push_back({edge(band), format_size(band.lower_bound)});
    }
    tallest = std::max(
        {tallest, ratio(band.requests.count, all.count), ratio(band.requests.bytes, all.bytes)});
  }

  Plot plot(x, Axis::of_ratios("Share", 0, tallest));
  for (const Profile::SizeBand& band : profile.bands) {
    const double requests = ratio(band.requests.count, all.count);
    const double bytes = ratio(band.requests.bytes, all.bytes);
    const std::string note =
        fmt::format("From {}: {} of requests, {} of bytes", format_size(band.lower_bound),
                    format_percent(requests), format_percent(bytes));
    plot.add_bar(0, {edge(band) + 0.08, requests, note}, edge(band) + 0.5);
    plot.add_bar(1, {edge(band) + 0.5, bytes, note}, edge(band) + 0.92);
  }
  return Html::fill(R"({}<ul class="legend"><li><i class="s0"></i>requests</li>)"
                    R"(<li><i class="s1"></i>bytes</li></ul>)",
                    Html::trusted(plot.svg("Shares of requests and of bytes, by response size")));
}

Html size_panel(const Profile& profile) {
  const auto row = [](const char* label, const Profile::Sizes& sizes) {
    return HtmlRow{label, format_size(sizes.median),
                   format_size(sizes.volume.bytes / sizes.volume.count),
                   format_size(sizes.largest)};
  };
  Html content = size_histogram(profile);
  content += html_table({"Size of", "Median", "Mean", "Largest"},
                        {row("Responses", profile.requests), row("Objects", profile.objects)});
  std::string caption = fmt::format(
      "The smallest 80% of responses carry {} of the bytes, and the largest 10% carry {}. Bounds "
      "at {} and {} would split the bytes in thirds.",
      format_percent(profile.byte_split[0]), format_percent(profile.byte_split[2]),
      format_size(profile.equal_byte_bounds[0]), format_size(profile.equal_byte_bounds[1]));
  if (profile.tail_index) caption += fmt::format(" The tail index is {:.2f}.", *profile.tail_index);
  return html_panel("Size distribution", content, caption);
}

Html locality_chart(const Profile& profile) {
  const auto requests = static_cast<double>(profile.replayed.count);
  const Axis y = Axis::of_counts("Distinct objects", static_cast<double>(profile.locality.back()));
  Plot plot(Axis::of_counts("Requests so far", requests), y);
  const double reach = std::min(y.high, requests);
  plot.add_guide({{0, 0}, {reach, reach}}, "no reuse");
  std::vector<Point> points{{0, 0}};
  for (const std::uint64_t seen : profile.locality) {
    const double share = ratio(points.size(), profile.locality.size());
    points.push_back({share * requests, static_cast<double>(seen)});
  }
  plot.add_series(0, points, true);
  return Html::trusted(plot.svg("Distinct objects against requests"));
}

Html reuse_panel(const Profile& profile) {
  constexpr std::array kLabels{"Once", "Twice", "Three times", "More often"};
  const Volume& all = profile.objects.volume;
  std::vector<HtmlRow> rows;
  for (std::size_t i = 0; i < kLabels.size(); ++i) {
    const Volume& group = profile.by_references.at(i);
    rows.push_back({kLabels.at(i), format_count(group.count),
                    format_percent(ratio(group.count, all.count)), format_size(group.bytes)});
  }
  Html content = locality_chart(profile);
  content += html_table({"Requested", "Objects", "Share", "Size"}, rows);
  const Volume& once = profile.by_references[0];
  return html_panel(
      "Reuse", content,
      fmt::format(
          "No cache gains from a one-timer, an object requested once. The others take {} in all.",
          format_size(profile.unique_bytes - once.bytes)));
}

Html heaviest_panel(const Profile& profile) {
  if (profile.heaviest.empty()) return {};
  std::vector<HtmlRow> rows;
  rows.reserve(profile.heaviest.size());
  for (const Profile::Repeated& object : profile.heaviest) {
    rows.push_back({Html::fill("<code>{}</code>", object.url), format_size(object.size),
                    format_count(object.requests), format_size(object.repeated_bytes)});
  }
  return html_panel("Objects with the most to save",
                    Html::fill(R"(<div class="urls">{}</div>)",
                               html_table({"URL", "Size", "Times", "To save"}, rows)));
}

Html tunnels_panel(const InputSummary& input) {
  if (input.tunnelled_hosts.empty()) return {};
  std::vector<HtmlRow> rows;
  rows.reserve(input.tunnelled_hosts.size());
  for (const TunnelledHost& host : input.tunnelled_hosts) {
    rows.push_back({Html::fill("<code>{}</code>", host.host), format_size(host.most_saved),
                    format_size(host.tunnels.bytes), format_count(host.tunnels.count),
                    format_count(host.clients), host.profile});
  }
  return html_panel(
      "Tunnelled hosts",
      html_table({"Host", "Could save", "Tunnelled", "Tunnels", "Clients", "Profile"}, rows),
      kTunnelBoundNote);
}

Html lines_panel(const Results& results) {
  const Volume& replayed = results.profile.replayed;
  std::vector<HtmlRow> rows{
      {Html::fill("<b>Replayed</b>"), format_count(replayed.count), format_size(replayed.bytes)}};
  for (std::size_t i = 0; i < kSkipCount; ++i) {
    const Volume& skipped = results.input.skipped[i];
    if (skipped.count == 0) continue;
    rows.push_back({fmt::format("Skipped: {}", describe(static_cast<SkipReason>(i))),
                    format_count(skipped.count), format_size(skipped.bytes)});
  }
  Html content = html_table({"Kind", "Lines", "Bytes"}, rows);
  rows.clear();
  for (const InputSummary::File& file : results.input.files) {
    rows.push_back(
        {Html::fill("<code>{}</code>", file.name), file.format, format_count(file.lines)});
  }
  return html_panel("Lines", content += html_table({"File", "Format", "Lines"}, rows));
}

Html conditions_panel(const Results& results) {
  const Settings& settings = results.settings;
  const std::string pages =
      fmt::format("{}{}, {} failed", format_count(results.pages_analysed),
                  settings.shuffle_pages ? " shuffled" : "", format_count(results.pages_failed));
  return html_panel(
      "Conditions",
      html_table(
          {},
          {{"Objective", name(settings.eviction.objective)},
           {"Warm-up, not counted", format_count(results.warm_up) + " requests"},
           {"High and low marks",
            fmt::format("{:g}% and {:g}%", 100 * settings.high_mark, 100 * settings.low_mark)},
           {"Overhead per object", format_size(settings.overhead)},
           {"Pages analysed", results.pages_analysed + results.pages_failed > 0 ? pages : "none"},
           {"Changed objects",
            format_count(results.profile.objects.volume.count - results.profile.urls)},
           {"Range requests", format_count(results.input.ranges.count)},
           {"304 responses", format_count(results.profile.not_modified)},
           {"Random seed", std::to_string(settings.eviction.seed)}}));
}

}  // namespace

Html workload_section(const Results& results) {
  const Profile& profile = results.profile;
  Html out =
      Html::fill("<p>{} requests for {} objects, whose unique bytes add up to {}.</p>",
                 format_count(profile.replayed.count), format_count(profile.objects.volume.count),
                 format_size(profile.unique_bytes));
  out += html_pair(size_panel(profile), reuse_panel(profile));
  out += heaviest_panel(profile);
  return out += tunnels_panel(results.input);
}

Html input_section(const Results& results) {
  Html out = html_pair(lines_panel(results), conditions_panel(results));
  if (results.input.bad_lines.empty()) return out;
  Html lines;
  for (const InputSummary::BadLine& bad : results.input.bad_lines) {
    lines += Html::fill("<p><code>{}:{}</code>: {}</p><pre>{}</pre>", bad.file,
                        std::to_string(bad.number), bad.problem, bad.text);
  }
  return out += html_panel("The first malformed lines", lines);
}

}  // namespace sepia::simulate
