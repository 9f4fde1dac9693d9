// Exports a metrics snapshot in Prometheus's text format.

#include <algorithm>
#include <limits>

#include <prometheus/text_serializer.h>

#include "sepia/telemetry/metrics.hpp"

namespace sepia::telemetry {
namespace {

using prometheus::ClientMetric;
using prometheus::MetricFamily;
using prometheus::MetricType;

double as_seconds(Duration duration) {
  return std::chrono::duration<double>(duration).count();
}

// The serializer escapes label values, but writes the help as it is.
std::string escape_help(std::string_view help) {
  std::string escaped;
  for (const char c : help) {
    if (c == '\\' || c == '\n') escaped += '\\';
    escaped += c == '\n' ? 'n' : c;
  }
  return escaped;
}

class Exposition {
 public:
  void add(const Sample& sample) {
    const bool is_counter = sample.kind == Sample::Kind::counter;
    ClientMetric& metric =
        add_metric(sample.name, sample.help, is_counter ? MetricType::Counter : MetricType::Gauge);
    for (const auto& [name, value] : sample.labels) metric.label.push_back({name, value});
    metric.counter.value = metric.gauge.value = sample.value;
  }

  void counter(const char* name, const char* help, std::uint64_t value, std::string_view label = "",
               std::string_view label_value = "") {
    Sample sample{name, help, Sample::Kind::counter, {}, static_cast<double>(value)};
    if (!label.empty()) sample.labels.emplace_back(label, label_value);
    add(sample);
  }

  void gauge(const char* name, const char* help, double value) {
    add({name, help, Sample::Kind::gauge, {}, value});
  }

  void histogram(const char* name, const char* help, const Latency& latency) {
    auto& histogram = add_metric(name, help, MetricType::Histogram).histogram;
    histogram.sample_sum = as_seconds(latency.sum);
    for (std::size_t i = 0; i < latency.counts.size(); ++i) {
      histogram.sample_count += latency.counts[i];
      const double bound = i < Latency::kBoundsMs.size()
                               ? as_seconds(Duration(Latency::kBoundsMs[i]))
                               : std::numeric_limits<double>::infinity();
      histogram.bucket.push_back({histogram.sample_count, bound});
    }
  }

  std::string text() const { return prometheus::TextSerializer().Serialize(families_); }

 private:
  ClientMetric& add_metric(const std::string& name, std::string_view help, MetricType type) {
    const auto known = std::ranges::find(families_, name, &MetricFamily::name);
    if (known != families_.end()) return known->metric.emplace_back();
    families_.push_back({name, escape_help(help), type, {}});
    return families_.back().metric.emplace_back();
  }

  std::vector<MetricFamily> families_;
};

// The first two are gauges because they fall when the proxy fetches more than it delivers.
void expose_net_saving(Exposition& out, const Totals& totals) {
  out.gauge("sepia_net_saved_bytes", "Body bytes delivered to clients, less those from origins.",
            static_cast<double>(totals.net_saved_bytes()));
  out.gauge("sepia_net_saved_ratio", "The net saving's share of all traffic, tunnels included.",
            totals.net_saved_share());
  out.counter("sepia_delivered_bytes_total",
              "Body bytes sent in answer to cache requests, without the proxy's error pages.",
              totals.delivered_bytes);
}

void expose_requests(Exposition& out, const Totals& totals) {
  for (std::size_t i = 0; i < kResultCount; ++i) {
    out.counter("sepia_requests_total", "Client requests, by how they were answered.",
                totals.requests_by_result[i], "result", name_of(static_cast<Result>(i)));
  }
  for (std::size_t i = 0; i < kStatusClasses.size(); ++i) {
    out.counter("sepia_responses_total", "Client requests, by the class of the status sent.",
                totals.requests_by_status[i], "class", kStatusClasses[i]);
  }
  out.counter("sepia_cache_requests_total",
              "Client requests other than tunnels, denials and unclassified ones.",
              totals.cache_requests);
  out.counter("sepia_cache_hits_total", "Client requests answered from the cache.", totals.hits);
  out.counter("sepia_collapsed_requests_total", "Client requests that shared another's fetch.",
              totals.collapsed_requests);
}

void expose_bytes(Exposition& out, const Totals& totals) {
  out.counter("sepia_sent_bytes_total", "Bytes sent to clients outside tunnels, with heads.",
              totals.bytes_sent);
  out.counter("sepia_body_bytes_total", "Body bytes sent in answer to cache requests.",
              totals.body_bytes);
  out.counter("sepia_saved_bytes_total", "Body bytes that spared an origin a transfer.",
              totals.saved_bytes);
  for (std::size_t i = 0; i < kInitiatorCount; ++i) {
    out.counter("sepia_origin_bytes_total", "Body bytes from origins, by who wanted them.",
                totals.origin_bytes_by_initiator[i], "initiator",
                name_of(static_cast<Initiator>(i)));
  }
  out.counter("sepia_uploaded_bytes_total", "Request body bytes sent to origins.",
              totals.uploaded_bytes);
  for (const auto& [direction, bytes] : {std::pair("received", totals.tunnel_received_bytes),
                                         std::pair("sent", totals.tunnel_sent_bytes)}) {
    out.counter("sepia_tunnel_bytes_total", "Bytes that closed tunnels exchanged with origins.",
                bytes, "direction", direction);
  }
}

void expose_reasons(Exposition& out, const Snapshot& snapshot) {
  for (const Reason& reason : snapshot.not_stored) {
    out.counter("sepia_not_stored_total", "Responses that were not stored, by reason.",
                reason.requests, "reason", reason.token);
    out.counter("sepia_not_stored_bytes_total", "Origin bytes that were not stored, by reason.",
                reason.bytes, "reason", reason.token);
  }
  for (const Reason& reason : snapshot.failures) {
    out.counter("sepia_failures_total", "Client requests that met an error, by reason.",
                reason.requests, "reason", reason.token);
  }
}

}  // namespace

std::string to_prometheus(const Snapshot& snapshot, std::span<const Sample> extra) {
  Exposition out;
  expose_net_saving(out, snapshot.totals);
  out.gauge("sepia_start_time_seconds", "Unix time at which the proxy started.",
            as_seconds(snapshot.started.time_since_epoch()));
  out.gauge("sepia_open_connections", "Open client connections.",
            static_cast<double>(snapshot.open_connections));
  out.gauge("sepia_open_tunnels", "Open tunnels.", static_cast<double>(snapshot.open_tunnels));
  expose_requests(out, snapshot.totals);
  expose_bytes(out, snapshot.totals);
  expose_reasons(out, snapshot);
  out.histogram("sepia_request_duration_seconds",
                "Time to the last byte of a response, tunnels left out.", snapshot.latency);
  for (const Sample& sample : extra) out.add(sample);
  return out.text();
}

}  // namespace sepia::telemetry
