#pragma once

// Notices a client that leaves while its request is being served, and cancels the request.

#include <memory>
#include <string_view>

#include "sepia/net/tunnel.hpp"

#include "listener/worker.hpp"

namespace sepia::proxy {

// A client that has left and one that has only shut down its sending side both send a FIN. The
// second kind must still be served. So after a FIN:
//
//  - Before the response head, the monitor sends the start of the status line, a byte at a time.
//    Every response starts alike, and only a client that has left answers with a reset.
//  - Later there is nothing to send, so it cancels after timeouts.half_closed without progress.
//  - At a connection limit, a new connection takes this one's place.
//
// It does no work until a FIN or a reset arrives during a request.
class ClientMonitor {
 public:
  // `cancel` belongs to the task that serves the connection.
  ClientMonitor(Worker& worker, net::Stream& client, ConnectionPermit& permit,
                net::CancelSignal& cancel);
  ClientMonitor(const ClientMonitor&) = delete;
  ClientMonitor& operator=(const ClientMonitor&) = delete;

  // The client now waits for a head: its request has begun, or an interim response has been sent.
  void expect_head() {
    phase_ = Phase::before_head;
    probes_sent_ = 0;
    if (client_.peer_state() != net::PeerState::open) start_checks();
  }
  // Every response head must pass through here. Returns the part that has not been sent already.
  std::string_view begin_head(std::string_view head) {
    phase_ = Phase::after_head;
    return head.substr(probes_sent_);
  }
  // The head given to begin_head() was not sent, and another will follow.
  void withdraw_head() { phase_ = Phase::before_head; }
  void end_request() {
    phase_ = Phase::no_request;
    probes_sent_ = 0;
  }

  // Set while the connection is a tunnel.
  const net::TunnelTraffic* tunnel = nullptr;
  // Set while the request awaits the head of a fetch that others may share. For as long as they do,
  // a client that has left loses its place but its request goes on.
  const cache::CacheWriter* shared_fetch = nullptr;

 private:
  enum class Phase { no_request, before_head, after_head };
  struct Checks {
    ClientMonitor& monitor;
    net::Timer timer;
    net::SteadyClock::time_point last_progress;
    net::SteadyClock::time_point next_probe;
    std::uint64_t bytes_written = 0;
    bool displaced = false;
  };

  void start_checks();
  void check_after(Duration delay);
  void check();
  bool has_left();

  Worker& worker_;
  net::Stream& client_;
  ConnectionPermit& permit_;
  net::CancelSignal& cancel_;
  Phase phase_ = Phase::no_request;
  std::size_t probes_sent_ = 0;
  std::shared_ptr<Checks> checks_;  // Queued handlers refer to it weakly.
};

}  // namespace sepia::proxy
