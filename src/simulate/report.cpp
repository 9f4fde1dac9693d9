// The HTML report's page layout, and its opening section with the recommendation.

#include <algorithm>
#include <array>

#include "sepia/simulate/output.hpp"
#include "sepia/util/units.hpp"

#include "calendar.hpp"
#include "figures.hpp"
#include "recommendation.hpp"
#include "report_sections.hpp"

namespace sepia::simulate {
namespace {

constexpr std::string_view kReportStyle =
#include "report.css.inc"
    ;

Html headline_card(const char* label, const std::string& figure, const std::string& context) {
  return Html::fill(R"(<div class="card"><dt>{}</dt><dd><b>{}</b><small>{}</small></dd></div>)",
                    label, figure, context);
}

Html headline_cards(const Results& results) {
  const Profile& profile = results.profile;
  const Run& run = results.runs.at(results.recommended);
  const auto ceiling = [](std::uint64_t hits, std::uint64_t all) {
    return "ceiling " + format_percent(ratio(hits, all));
  };
  Html cards = headline_card("Cache size", format_size(run.capacity),
                             format_share(results, run.capacity) + " of the unique bytes");
  cards += headline_card("Hit ratio", format_percent(run.total.hit_ratio()),
                         ceiling(profile.ceiling.count, profile.counted.count));
  cards += headline_card("Byte hit ratio", format_percent(run.total.byte_hit_ratio()),
                         ceiling(profile.ceiling.bytes, profile.counted.bytes));
  cards += headline_card("Traffic saved", format_size(run.total.hits.bytes),
                         "of " + format_size(run.total.requests.bytes) + " requested");
  return Html::fill(R"(<dl class="cards">{}</dl>)", cards);
}

Html comparison_item(const Html& subject, const Volume& hits, const Volume& all) {
  return Html::fill("<li>{} <b>{}</b> of requests and <b>{}</b> of bytes.</li>", subject,
                    format_percent(ratio(hits.count, all.count)),
                    format_percent(ratio(hits.bytes, all.bytes)));
}

Html comparisons(const Results& results) {
  const Profile& profile = results.profile;
  const Run& chosen = results.runs.at(results.recommended);
  const std::uint64_t largest = std::ranges::max(results.capacities);
  Html items;
  for (const Run& run : results.runs) {
    if (&run == &chosen) continue;
    if (run.policy == "lru" && run.capacity == chosen.capacity) {
      items += comparison_item(Html::fill("Squid's default policy, <code>lru</code>, at {} serves",
                                          format_size(run.capacity)),
                               run.total.hits, run.total.requests);
    } else if (run.policy == chosen.policy && run.capacity == largest) {
      items +=
          comparison_item(fmt::format("The largest cache tried, {}, serves", format_size(largest)),
                          run.total.hits, run.total.requests);
    }
  }
  if (profile.logged_hits.count > 0) {
    items += comparison_item("The proxy that wrote the log served", profile.logged_hits,
                             profile.counted);
  }
  items += Html::fill(
      "<li>A log does not say which responses were private or had expired, so a live cache will "
      "serve less. A longer log will call for a larger cache.</li>");
  return Html::fill(R"(<ul class="findings">{}</ul>)", items);
}

Html summary_section(const Results& results) {
  const std::uint64_t logged = logged_bytes(results);
  Html out = Html::fill(
      "<p>These figures cover <b>{}</b> of the log's {}. Tunnels, which cannot be replayed, carry "
      "<b>{}</b>.</p>",
      format_part_of_whole(coverage(results)), format_size(logged),
      format_part_of_whole(ratio(results.input.skipped_as(SkipReason::connect).bytes, logged)));
  for (const std::string& note : notes_on(results))
    out += Html::fill(R"(<p class="warning">{}</p>)", note);
  for (const std::string& warning : results.input.warnings) {
    out += Html::fill(R"(<p class="warning">Warning: {}.</p>)", warning);
  }
  if (!results.unreliable.empty()) {
    return out += Html::fill(R"(<p class="warning">No advice: {}.</p>)", results.unreliable);
  }
  const eviction::Objective objective = results.settings.eviction.objective;
  out += Html::fill(
      "<p>Of the policies tried, <code>{}</code> does best for the objective <code>{}</code>. The "
      "size below is the smallest tried at which it reaches {} of its best result.</p>",
      results.runs.at(results.recommended).policy, name(objective),
      fmt::format("{:g}%", 100 * kGoodEnough));
  out += headline_cards(results);
  return out +=
         html_pair(html_panel("For comparison", comparisons(results)),
                   html_panel("Settings to paste into sepia.toml",
                              Html::fill(R"(<pre class="paste">{}</pre>)", format_toml(results)),
                              "The size here is a disk budget, so it adds the room that the store "
                              "needs for headers and to reclaim space."));
}

struct ReportSection {
  const char* id;
  const char* title;
  Html (*body)(const Results&);
};
constexpr std::array<ReportSection, 6> kReportSections{{
    {"recommendation", "Recommendation", summary_section},
    {"sizes", "Policies and sizes", sizes_section},
    {"map", "Performance map", map_section},
    {"partitions", "Partitions", partitions_section},
    {"workload", "Workload", workload_section},
    {"input", "Input", input_section},
}};

}  // namespace

std::string format_report(const Results& results) {
  Html links;
  Html sections;
  for (const auto& [id, title, body] : kReportSections) {
    links += Html::fill(R"(<a href="#{}">{}</a>)", id, title);
    sections +=
        Html::fill("<section id=\"{}\"><h2>{}</h2>\n{}</section>\n", id, title, body(results));
  }
  const Profile& profile = results.profile;
  return Html::fill(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Sepia cache simulation</title>
<style>{}</style>
</head>
<body>
<header>
<p class="brand">Sepia</p>
<h1>What a cache would save</h1>
<p>{} requests and {}, replayed from <time>{}</time> to <time>{}</time> UTC.</p>
<nav>{}</nav>
</header>
<main>
{}</main>
</body>
</html>
)",
                    Html::trusted(std::string(kReportStyle)), format_count(profile.replayed.count),
                    format_size(profile.replayed.bytes), format_minute(profile.first),
                    format_minute(profile.last), links, sections)
      .markup();
}

}  // namespace sepia::simulate
