#include "pump.hpp"

#include "sepia/net/await_callback.hpp"

namespace sepia::proxy {
namespace {

constexpr Duration kFirstSilence = std::chrono::seconds(1);

// A download that its clients have left is outside the limits on connections, so from then on it
// counts as a background fetch.
class BackgroundPlace {
 public:
  explicit BackgroundPlace(const Pump& pump)
      : count_(pump.worker.shared.background_fetches),
        limit_(pump.rules->options.limits.background_fetches) {}
  BackgroundPlace(const BackgroundPlace&) = delete;
  BackgroundPlace& operator=(const BackgroundPlace&) = delete;
  ~BackgroundPlace() {
    if (taken_) --count_;
  }

  bool take() { return std::exchange(taken_, true) || ++count_ <= limit_; }

 private:
  std::atomic<std::uint32_t>& count_;
  const std::uint32_t limit_;
  bool taken_ = false;
};

bool is_worth_finishing(const Pump& pump) {
  if (pump.filler.not_stored()) return false;
  if (!pump.needs_readers) return !pump.may_grow_to || pump.may_grow_to(pump.filler.received());
  // A body of unknown length may be endless, so it gets only a small object's worth.
  const std::uint64_t received = pump.filler.received();
  const std::uint64_t allowance = pump.rules->options.finish_abandoned;
  return pump.length ? *pump.length - received <= allowance
                     : received < std::min<std::uint64_t>(allowance, store::kMaxSmallBody);
}

bool is_wanted(const Pump& pump, BackgroundPlace& place) {
  if (pump.filler.has_readers()) return true;
  return is_worth_finishing(pump) && (!pump.tally->client_left || place.take());
}

net::Task<> await_room(Pump& pump) {
  while (!pump.filler.has_room()) {
    const bool woken = co_await net::await_signal(
        pump.worker.executor, pump.worker.shared.cache.options().disk_timeout,
        [&](auto done) { pump.filler.await_room(std::move(done)); });
    if (!woken) pump.filler.stop_waiting_for_disk();
  }
}

}  // namespace

Pump make_pump(Errand& errand, OriginFetch& fetch, cache::Filler filler) {
  const auto length = fetch.arrival().length;
  return {errand.worker,
          errand.rules,
          fetch.take_exchange(),
          std::move(filler),
          std::string(errand.url.host()),
          length};
}

net::Task<> run_pump(Pump pump) {
  const Options& options = pump.rules->options;
  BackgroundPlace place(pump);
  Duration silence{0};
  for (net::BodyReader& body = pump.exchange->body();;) {
    const std::string_view piece = body.take();
    pump.tally->unrecorded += piece.size();
    if (!piece.empty()) pump.filler.append(piece);
    if (body.done()) {
      pump.filler.finish(body.trailers());
      pump.tally->stored = !pump.filler.not_stored();
      pump.exchange->release(options.upstream);
      break;
    }
    if (!pump.filler.has_room()) co_await await_room(pump);
    if (!is_wanted(pump, place)) break;
    // A silent origin is awaited in growing steps, to notice when the clients have left.
    const Duration step =
        std::min(std::max(silence, kFirstSilence), options.timeouts.origin - silence);
    const net::Io io = co_await body.refill(step);
    silence = io == net::Io::timed_out ? silence + step : Duration{0};
    if (io == net::Io::timed_out ? silence >= options.timeouts.origin : io != net::Io::ok) break;
  }

  if (pump.tally->client_left) {
    telemetry::Outcome rest{.initiator = telemetry::Initiator::abandoned,
                            .host = pump.host,
                            .origin_bytes = pump.tally->unrecorded};
    pump.worker.record(rest, pump.worker.shared.clock.now());
  }
}

}  // namespace sepia::proxy
