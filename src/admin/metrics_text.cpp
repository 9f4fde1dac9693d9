// Builds the body of /metrics: adds the cache's and the logs' metrics to those of telemetry.

#include "figures.hpp"

namespace sepia::admin {
namespace {

using telemetry::Sample;

class SampleList {
 public:
  using Labels = decltype(Sample::labels);

  // A name that ends in "_total" makes a counter, and any other a gauge.
  void add(std::string_view name, std::string_view help, std::uint64_t value, Labels labels = {}) {
    samples_.push_back({
        .name = "sepia_" + std::string(name),
        .help = std::string(help),
        .kind = name.ends_with("_total") ? Sample::Kind::counter : Sample::Kind::gauge,
        .labels = std::move(labels),
        .value = static_cast<double>(value),
    });
  }

  const std::vector<Sample>& samples() const { return samples_; }

 private:
  std::vector<Sample> samples_;
};

void add_space(SampleList& out, const cache::Stats& stats) {
  const store::Stats& store = stats.store;
  out.add("cache_objects", "Stored responses.", store.objects);
  out.add("cache_stored_bytes", "Body bytes of stored responses.", store.live_bytes);
  out.add("cache_capacity_bytes", "What objects may fill of the disk budget.", stats.capacity);
  out.add("cache_disk_bytes", "Size of the cache directory.", store.disk_bytes);
  out.add("cache_disk_budget_bytes", "The setting cache.size.", stats.disk_budget);
  out.add("cache_memory_bytes", "Size of the memory tier.", store.memory_bytes);
  out.add("cache_memory_budget_bytes", "The setting cache.memory_size.", stats.memory_budget);
}

void add_disk_health(SampleList& out, const store::Stats& store) {
  out.add("cache_index_loaded", "1 once the index has loaded.", store.index_loaded ? 1 : 0);
  out.add("cache_disk_failed", "1 while nothing can be written to the disk cache.",
          store.disk_failure.empty() ? 0 : 1);
  for (const auto& [operation, errors] :
       {std::pair("read", store.read_errors), std::pair("write", store.write_errors)}) {
    out.add("cache_disk_errors_total", "Failed disk operations.", errors,
            {{"operation", operation}});
  }
}

void add_memory(SampleList& out, const MemoryReport& memory) {
  out.add("memory_budget_bytes", "The budget that limits.memory gives.", memory.budget);
  for (const auto& [part, bytes] : memory_parts(memory)) {
    out.add("memory_used_bytes", "Resident memory, by what holds it.", bytes,
            {{"part", std::string(part)}});
  }
}

void add_activity(SampleList& out, const cache::Stats& stats) {
  out.add("cache_fills", "Fetches under way that may be stored.", stats.fills);
  out.add("cache_followers", "Requests that share those fetches.", stats.followers);
  out.add("cache_pending", "Page analyses and policy decisions not yet made.", stats.pending);
  for (const auto& [decision, count] :
       {std::pair("admitted", stats.admitted), std::pair("refused", stats.refused)}) {
    out.add("cache_admissions_total", "The policy's decisions on new objects.", count,
            {{"decision", decision}});
  }
  out.add("cache_dropped_hit_events_total", "Hits that an overloaded policy did not hear of.",
          stats.dropped_hit_events);
  out.add("cache_dropped_writes_total", "Responses not stored because the disk failed or lagged.",
          stats.dropped_writes);
}

void add_partitions(SampleList& out, const cache::Stats& stats) {
  for (const eviction::PartitionStats& partition : stats.partitions) {
    const SampleList::Labels labels{{"min_size", std::to_string(partition.lower_bound)}};
    out.add("partition_objects", "Objects in a partition.", partition.objects, labels);
    out.add("partition_bytes", "Bytes charged to a partition.", partition.bytes, labels);
    out.add("partition_hits_total", "Hits in a partition.", partition.hits, labels);
    out.add("partition_evictions_total", "Evictions from a partition.", partition.evictions,
            labels);
  }
}

void add_analysis(SampleList& out, const semantics::Stats& stats) {
  for (const auto& [result, pages] :
       {std::pair("analysed", stats.analysed), std::pair("failed", stats.failed),
        std::pair("shed", stats.shed)}) {
    out.add("analysis_pages_total", "Pages given to the analyser.", pages, {{"result", result}});
  }
  out.add("analysis_restarts_total", "Restarts of the analyser's process.", stats.restarts);
}

void add_prefetch(SampleList& out, const cache::PrefetchStats& stats) {
  out.add("prefetch_running", "Prefetches under way.", stats.running);
  for (const auto& [result, objects, bytes] :
       {std::tuple("used", stats.used_objects, stats.used_bytes),
        std::tuple("wasted", stats.wasted_objects, stats.wasted_bytes)}) {
    out.add("prefetch_objects_total", "Prefetches, by what became of them.", objects,
            {{"result", result}});
    out.add("prefetch_bytes_total", "Prefetched body bytes, by what became of them.", bytes,
            {{"result", result}});
  }
  out.add("prefetch_pauses_total", "Pauses for hosts whose prefetches went unused.", stats.pauses);
}

}  // namespace

std::string metrics_text(const Figures& figures) {
  SampleList out;
  out.add("build_info", "Always 1.", 1,
          {{"version", SEPIA_VERSION}, {"policy", figures.cache.policy}});
  add_space(out, figures.cache);
  add_disk_health(out, figures.cache.store);
  add_memory(out, figures.memory);
  add_activity(out, figures.cache);
  add_partitions(out, figures.cache);
  add_analysis(out, figures.cache.analysis);
  add_prefetch(out, figures.cache.prefetch);
  for (const auto& [log, lines] : {std::pair("access", figures.dropped_access_lines),
                                   std::pair("diagnostics", figures.dropped_diagnostic_lines)}) {
    out.add("log_dropped_lines_total", "Lines that a log could not take.", lines, {{"log", log}});
  }
  return telemetry::to_prometheus(figures.traffic, out.samples());
}

}  // namespace sepia::admin
