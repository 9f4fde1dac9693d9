#pragma once

#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/intrusive/list.hpp>

#include "sepia/net/polled_socket.hpp"

#include "event_coalescer.hpp"
#include "io_batch.hpp"

namespace sepia::net {

// Carries out the operations of one thread's PolledSockets, in turns that run as Asio handlers.
//
// A turn asks its own epoll set what is ready. Then, in rounds, it makes the transfers that are due
// all at once, and resumes their tasks one after another, which makes the next ones due. So a
// request costs a share of a few system calls, and the kernel's code and ours each run while they
// are in the processor's caches.
class Poller final : public asio::execution_context::service {
 public:
  using Operation = PolledSocket::Operation;
  static inline asio::execution_context::id id;

  // Throws Error if the first call finds no descriptor free.
  static Poller& of(const Executor& executor);
  explicit Poller(asio::execution_context& context);

  // False if the kernel has no room for it.
  bool watch(PolledSocket& socket);
  void forget(const PolledSocket& socket);
  // Either takes the operation off the list that it was on.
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
  bool in_turn_ = false;
  bool turn_posted_ = false;
  bool awaiting_events_ = false;
};

}  // namespace sepia::net
