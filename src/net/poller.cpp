// The poller's loop: collect epoll events, perform the due transfers in batches, and resume their
// tasks.

#include "poller.hpp"

#include <thread>

#include <boost/asio/post.hpp>
#include <sys/epoll.h>

#include "sepia/util/error.hpp"

namespace sepia::net {
namespace {

constexpr std::size_t kMaxEventsPerTurn = 256;
// After this many rounds the poller yields to timers, accepts and other threads' callbacks.
constexpr int kMaxRoundsPerTurn = 16;

int create_epoll() {
  const int descriptor = ::epoll_create1(EPOLL_CLOEXEC);
  if (descriptor < 0) throw Error("cannot create an event loop: {}", errno_text(errno));
  return descriptor;
}

}  // namespace

Poller& Poller::of(const Executor& executor) {
  asio::execution_context& context = asio::query(executor, asio::execution::context);
  return asio::use_service<Poller>(context);
}

Poller::Poller(asio::execution_context& context)
    : service(context),
      events_(static_cast<asio::io_context&>(context).get_executor(), create_epoll()) {}

// Drops the handlers. Their tasks are destroyed a little later, when the scheduler shuts down.
void Poller::shutdown() {
  for (List* list : {&due_, &parked_}) {
    list->clear_and_dispose([](Operation* operation) {
      operation->parked = false;
      operation->handler.reset();
    });
  }
}

bool Poller::watch(PolledSocket& socket) {
  ::epoll_event wanted{EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLPRI | EPOLLET, {.ptr = &socket}};
  return ::epoll_ctl(events_.native_handle(), EPOLL_CTL_ADD, socket.descriptor(), &wanted) == 0;
}

// Closing the descriptor would not remove it from the epoll set while a forked child, which has not
// yet called exec, holds a copy.
void Poller::forget(const PolledSocket& socket) {
  if (socket.on_peer_close_) --close_watchers_;
  ::epoll_ctl(events_.native_handle(), EPOLL_CTL_DEL, socket.descriptor(), nullptr);
}

void Poller::add_close_watcher() {
  ++close_watchers_;
  if (!in_turn_ && !turn_posted_) await_events();
}

void Poller::make_due(Operation& operation) {
  operation.unlink();
  due_.push_back(operation);
  if (!in_turn_) post_turn();
}

void Poller::park(Operation& operation) {
  operation.unlink();
  parked_.push_back(operation);
  if (!in_turn_ && !turn_posted_) await_events();
}

void Poller::turn() {
  if (due_.empty() && coalescer_.should_pause())
    std::this_thread::sleep_for(EventCoalescer::kPause);
  in_turn_ = true;
  const bool more_events = collect_events() == kMaxEventsPerTurn;
  for (int round = 0; round < kMaxRoundsPerTurn && !due_.empty(); ++round) run_round();
  in_turn_ = false;

  if (!due_.empty() || more_events || coalescer_.should_keep_polling()) {
    post_turn();
  } else if (!parked_.empty() || close_watchers_ > 0) {
    await_events();
  } else if (awaiting_events_) {
    // No operation is waiting. Cancel the wait, or the io_context would never run out of work.
    ErrorCode ignored;
    events_.cancel(ignored);
  }
}

// No task runs during this function, so no socket can be destroyed before its event is handled.
std::size_t Poller::collect_events() {
  std::array<::epoll_event, kMaxEventsPerTurn> events;
  const auto count = static_cast<std::size_t>(
      std::max(::epoll_wait(events_.native_handle(), events.data(), kMaxEventsPerTurn, 0), 0));
  coalescer_.begin_turn(SteadyClock::now());
  for (const ::epoll_event& event : std::span(events).first(count)) {
    auto& socket = *static_cast<PolledSocket*>(event.data.ptr);
    coalescer_.note_event(socket.last_active_period_);
    socket.note_events(event.events);
  }
  return count;
}

void Poller::run_round() {
  std::array<Transfer, IoBatch::kMaxAtOnce> transfers;
  std::array<Operation*, IoBatch::kMaxAtOnce> transferring{};
  std::size_t count = 0;
  List taken;
  for (std::size_t i = 0; i < IoBatch::kMaxAtOnce && !due_.empty(); ++i) {
    Operation& operation = due_.front();
    taken.splice(taken.end(), due_, due_.begin());
    if (const auto transfer = operation.socket.next_transfer(operation)) {
      transfers[count] = *transfer;
      transferring[count++] = &operation;
    }
  }

  batch_.perform(std::span(transfers).first(count));
  for (std::size_t i = 0; i < count; ++i) {
    transferring[i]->socket.note_transfer(*transferring[i], transfers[i].result);
  }

  while (!taken.empty()) {
    Operation& ended = taken.front();
    taken.pop_front();
    auto handler = std::move(*ended.handler);
    ended.handler.reset();
    handler(ended.cancelled ? asio::error::operation_aborted : ErrorCode(), *ended.result);
  }
}

void Poller::post_turn() {
  if (std::exchange(turn_posted_, true)) return;
  asio::post(events_.get_executor(), [this] {
    turn_posted_ = false;
    turn();
  });
}

void Poller::await_events() {
  if (std::exchange(awaiting_events_, true)) return;
  events_.async_wait(asio::posix::descriptor_base::wait_read, [this](const ErrorCode& /*error*/) {
    awaiting_events_ = false;
    if (!turn_posted_) turn();
  });
}

}  // namespace sepia::net
