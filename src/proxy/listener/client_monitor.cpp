// The periodic checks that decide whether a client that has sent a FIN is still there.

#include "listener/client_monitor.hpp"

#include <boost/asio/post.hpp>

namespace sepia::proxy {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view kStatusLineStart = "HTTP/1.1 ";
// Most origins answer within this time. A half-closed client then gets its head in one piece, and
// the response for a client that has left can still be stored.
constexpr Duration kFirstCheck = 1s;
constexpr Duration kCheckInterval = 250ms;
// Later probes find a client that half-closed first and left afterwards.
constexpr Duration kProbeInterval = 3s;

}  // namespace

ClientMonitor::ClientMonitor(Worker& worker, net::Stream& client, ConnectionPermit& permit,
                             net::CancelSignal& cancel)
    : worker_(worker), client_(client), permit_(permit), cancel_(cancel) {
  client_.on_peer_close([this] {
    if (phase_ != Phase::no_request) start_checks();
  });
}

void ClientMonitor::start_checks() {
  if (checks_) return;
  const auto now = net::SteadyClock::now();
  checks_ = std::make_shared<Checks>(
      Checks{*this, net::Timer(worker_.executor), now, now, client_.bytes_written()});
  permit_.mark_half_closed([executor = worker_.executor, weak = std::weak_ptr(checks_)] {
    net::asio::post(executor, [weak] {
      if (const auto checks = weak.lock()) {
        checks->displaced = true;
        checks->monitor.check();
      }
    });
  });
  check_after(kFirstCheck);
}

void ClientMonitor::check_after(Duration delay) {
  checks_->timer.expires_after(delay);
  checks_->timer.async_wait([weak = std::weak_ptr(checks_)](const net::ErrorCode& error) {
    if (const auto checks = weak.lock(); checks && !error) checks->monitor.check();
  });
}

void ClientMonitor::check() {
  check_after(kCheckInterval);
  if (!has_left()) return;
  permit_.release();
  if (shared_fetch == nullptr || !shared_fetch->has_readers()) {
    cancel_.emit(net::asio::cancellation_type::terminal);
  }
}

bool ClientMonitor::has_left() {
  Checks& checks = *checks_;
  if (checks.displaced || client_.peer_state() == net::PeerState::reset) return true;

  // Unsent bytes mean a client that is there and reads slowly: one that had left would reset.
  const auto now = net::SteadyClock::now();
  const std::uint64_t written = client_.bytes_written();
  const bool moving = std::exchange(checks.bytes_written, written) != written ||
                      client_.has_unsent_bytes() || (tunnel != nullptr && !tunnel->client_finished);
  if (moving || phase_ != Phase::after_head) checks.last_progress = now;

  if (!moving && phase_ == Phase::before_head && now >= checks.next_probe &&
      probes_sent_ < kStatusLineStart.size() && client_.try_write(kStatusLineStart[probes_sent_])) {
    ++probes_sent_;
    checks.next_probe = now + kProbeInterval;
  }
  return now - checks.last_progress >= worker_.config->options.timeouts.half_closed;
}

}  // namespace sepia::proxy
