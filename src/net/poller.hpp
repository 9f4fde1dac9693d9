#pragma once

// The per-thread epoll loop that drives every PolledSocket.

#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/intrusive/list.hpp>

#include "sepia/net/polled_socket.hpp"

#include "event_coalescer.hpp"
#include "io_batch.hpp"

namespace sepia::net {

// Carries out the operations of one thread's PolledSockets, in turns that run as Asio handlers.
//
// A turn asks the poller's own epoll set which sockets are ready, and then runs rounds. Each round
// performs the due transfers as one batch and resumes their tasks, which may make further transfers
// due. Many requests thus share each system call, and the kernel's code and ours each run while
// they are in the processor's caches.
class Poller final : public asio::execution_context::service {
 public:
  using Operation = PolledSocket::Operation;
  static inline asio::execution_context::id id;

  // Returns the executor's poller. The first call creates it, and throws Error if no descriptor is
  // free.
  static Poller& of(const Executor& executor);
  explicit Poller(asio::execution_context& context);

  // Adds the socket to the epoll set. Returns false if the kernel has no room for it.
  bool watch(PolledSocket& socket);
  void forget(const PolledSocket& socket);
  // Keeps polling until the socket is forgotten, even while no operation waits.
  void add_close_watcher();
  // These move an operation to the list of those that can run now, or to the list of those that
  // wait for an event.
  void make_due(Operation& operation);
  void park(Operation& operation);

 private:
  using List = boost::intrusive::list<Operation, boost::intrusive::constant_time_size<false>>;

  void shutdown() override;
  void turn();
  std::size_t collect_events();
  void run_round();
  void post_turn();
  void await_events();

  asio::posix::basic_stream_descriptor<Executor> events_;
  IoBatch batch_;
  EventCoalescer coalescer_;
  List due_;
  List parked_;
  std::size_t close_watchers_ = 0;
  bool in_turn_ = false;
  bool turn_posted_ = false;
  bool awaiting_events_ = false;
};

}  // namespace sepia::net
