// The output of `sepia simulate --json`.

#include <boost/json.hpp>

#include "sepia/simulate/output.hpp"

#include "calendar.hpp"
#include "figures.hpp"

namespace sepia::simulate {
namespace {

namespace json = boost::json;

template <typename Range, typename Convert>
json::array json_array(const Range& range, Convert convert) {
  json::array array;
  for (const auto& item : range) array.emplace_back(convert(item));
  return array;
}

void add_measures(const Measures& measures, json::object& out) {
  out["hit_ratio"] = measures.hit_ratio();
  out["byte_hit_ratio"] = measures.byte_hit_ratio();
  out["requests"] = measures.requests.count;
  out["hits"] = measures.hits.count;
  out["requested_bytes"] = measures.requests.bytes;
  out["hit_bytes"] = measures.hits.bytes;
  out["mean_hit_size"] = measures.mean_hit_size();
  out["insertions"] = measures.insertions;
  out["too_large"] = measures.too_large;
  out["refused"] = measures.refused;
  out["evictions"] = measures.evictions;
  out["replacements"] = measures.replacements;
  out["evictions_per_replacement"] = measures.evictions_per_replacement();
  out["fragmentation_evictions"] = measures.fragmentation_evictions;
  out["mean_residence_requests"] = ratio(measures.residence_time, measures.evictions);
  out["mean_idle_requests"] = ratio(measures.idle_time, measures.evictions);
  out["resident_objects"] = measures.resident.count;
  out["resident_bytes"] = measures.resident.bytes;
}

json::object run_json(const Run& run) {
  json::object out{{"policy", run.policy}, {"capacity_bytes", run.capacity}};
  add_measures(run.total, out);
  out["high_mark_bytes"] = run.high_mark;
  out["low_mark_bytes"] = run.low_mark;
  out["used_bytes"] = run.used;
  out["free_bytes"] = run.capacity - run.used;
  out["cpu_seconds"] = run.cpu_seconds;
  out["partitions"] = json_array(run.partitions, [](const Run::Partition& partition) {
    json::object part{{"lower_bound", partition.lower_bound}, {"capacity_bytes", nullptr}};
    if (partition.capacity > 0) part["capacity_bytes"] = partition.capacity;
    add_measures(partition.measures, part);
    return part;
  });
  return out;
}

json::object sizes_json(const Profile::Sizes& sizes) {
  return {{"mean", ratio(sizes.volume.bytes, sizes.volume.count)},
          {"median", sizes.median},
          {"min", sizes.smallest},
          {"max", sizes.largest}};
}

json::object band_json(const Profile::SizeBand& band) {
  return {{"lower_bound", band.lower_bound},
          {"requests", band.requests.count},
          {"requested_bytes", band.requests.bytes},
          {"objects", band.objects.count},
          {"unique_bytes", band.objects.bytes}};
}

json::object workload_json(const Results& results) {
  const Profile& profile = results.profile;
  json::array overlaps;
  for (std::size_t i = 0; i < results.capacities.size(); ++i) {
    overlaps.push_back(
        json::object{{"capacity_bytes", results.capacities[i]}, {"overlap", results.overlaps[i]}});
  }
  return {
      {"first", format_iso(profile.first)},
      {"last", format_iso(profile.last)},
      {"requests", profile.replayed.count},
      {"requested_bytes", profile.replayed.bytes},
      {"not_modified", profile.not_modified},
      {"urls", profile.urls},
      {"objects", profile.objects.volume.count},
      {"unique_bytes", profile.unique_bytes},
      {"all_versions_bytes", profile.objects.volume.bytes},
      {"range_requests", results.input.ranges.count},
      {"range_bytes", results.input.ranges.bytes},
      {"one_timers", profile.by_references[0].count},
      {"max_hit_ratio", ratio(profile.ceiling.count, profile.counted.count)},
      {"max_byte_hit_ratio", ratio(profile.ceiling.bytes, profile.counted.bytes)},
      {"logged_hit_ratio", ratio(profile.logged_hits.count, profile.counted.count)},
      {"logged_byte_hit_ratio", ratio(profile.logged_hits.bytes, profile.counted.bytes)},
      {"request_sizes", sizes_json(profile.requests)},
      {"object_sizes", sizes_json(profile.objects)},
      {"size_bands", json_array(profile.bands, band_json)},
      {"by_references", json_array(profile.by_references,
                                   [](const Volume& volume) {
                                     return json::object{{"objects", volume.count},
                                                         {"unique_bytes", volume.bytes}};
                                   })},
      {"byte_split", json::value_from(profile.byte_split)},
      {"tail_index", profile.tail_index ? json::value(*profile.tail_index) : json::value()},
      {"equal_byte_bounds", json::value_from(profile.equal_byte_bounds)},
      {"pareto_bounds", json::value_from(profile.modelled_bounds)},
      {"objective_overlap", overlaps},
  };
}

json::object input_json(const Results& results) {
  const InputSummary& input = results.input;
  json::object lines;
  json::object bytes;
  for (std::size_t i = 0; i < kSkipCount; ++i) {
    lines[name(static_cast<SkipReason>(i))] = input.skipped[i].count;
    bytes[name(static_cast<SkipReason>(i))] = input.skipped[i].bytes;
  }
  const auto file_json = [](const InputSummary::File& file) {
    return json::object{{"name", file.name}, {"format", file.format}, {"lines", file.lines}};
  };
  const auto bad_line_json = [](const InputSummary::BadLine& bad) {
    return json::object{
        {"file", bad.file}, {"line", bad.number}, {"problem", bad.problem}, {"text", bad.text}};
  };
  return {{"files", json_array(input.files, file_json)},
          {"skipped", lines},
          {"skipped_bytes", bytes},
          {"bad_lines", json_array(input.bad_lines, bad_line_json)},
          {"warnings", json::value_from(input.warnings)},
          {"profiles", json::value_from(input.profiles)},
          {"notes", json::value_from(notes_on(results))},
          {"pages_analysed", results.pages_analysed},
          {"pages_failed", results.pages_failed}};
}

json::object coverage_json(const Results& results) {
  const Volume& estimated = results.input.estimated_ranges;
  return {
      {"byte_share", coverage(results)},       {"replayed_bytes", results.profile.replayed.bytes},
      {"logged_bytes", logged_bytes(results)}, {"estimated", estimated.count > 0},
      {"estimated_requests", estimated.count}, {"estimated_bytes", estimated.bytes}};
}

json::value text_or_null(const std::string& text) {
  return text.empty() ? json::value() : json::value(text);
}

json::object tunnelled_host_json(const TunnelledHost& host) {
  return {{"host", host.host},           {"max_saved_bytes", host.most_saved},
          {"bytes", host.tunnels.bytes}, {"tunnels", host.tunnels.count},
          {"clients", host.clients},     {"profile", text_or_null(host.profile)}};
}

}  // namespace

std::string format_json(const Results& results) {
  const eviction::Options& options = results.settings.eviction;
  const Run& recommended = results.runs.at(results.recommended);
  const json::object out{
      {"coverage", coverage_json(results)},
      {"runs", json_array(results.runs, run_json)},
      {"objective", name(options.objective)},
      {"seed", options.seed},
      {"warm_up_requests", results.warm_up},
      {"recommended", json::object{{"policy", recommended.policy},
                                   {"capacity_bytes", recommended.capacity},
                                   {"toml", format_toml(results)},
                                   {"reliable", results.unreliable.empty()},
                                   {"unreliable_because", text_or_null(results.unreliable)}}},
      {"tunnelled_hosts", json_array(results.input.tunnelled_hosts, tunnelled_host_json)},
      {"workload", workload_json(results)},
      {"input", input_json(results)}};
  return json::serialize(out) + '\n';
}

}  // namespace sepia::simulate
