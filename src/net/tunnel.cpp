// Relays each direction of a tunnel in its own task, by copying or by splice().

#include "sepia/net/tunnel.hpp"

#include "sepia/net/side_task.hpp"

#include "pipe_pool.hpp"
#include "read_size.hpp"

namespace sepia::net {
namespace {

constexpr Duration kDrainTimeout = std::chrono::seconds(5);

// What the two directions of a tunnel share.
struct TunnelState {
  Duration idle_timeout;
  SteadyClock::time_point last_activity = SteadyClock::now();
  Io ending = Io::closed;
  std::shared_ptr<PipePool> pipes = PipePool::share();

  Duration time_left() const {
    return std::chrono::ceil<Duration>(last_activity + idle_timeout - SteadyClock::now());
  }
};

// Relays one direction. Small pieces are copied, so that they share batched system calls with other
// connections, and bulk transfers are spliced. While idle it holds neither a buffer nor a pipe.
class OneWay {
 public:
  OneWay(Stream& from, Stream& to, TunnelState& tunnel, std::uint64_t& relayed)
      : from_(from), to_(to), tunnel_(tunnel), relayed_(relayed) {}

  // Sets `finished`, if it is given, once the sender's half-close has been passed on.
  Task<> run(bool* finished = nullptr) {
    Io io = Io::ok;
    while (io == Io::ok ||
           (io == Io::timed_out && !writing_ && tunnel_.time_left() > Duration{0})) {
      io = co_await (in_bulk_ ? splice_piece() : copy_piece());
    }
    end_with(io);
    if (io == Io::closed && finished != nullptr) *finished = true;
  }

  // Makes both directions end.
  void interrupt() {
    for (Stream* stream : {&from_, &to_}) {
      stream->interrupt_reads();
      stream->interrupt_writes();
    }
  }

 private:
  Task<Io> copy_piece() {
    if (from_.buffered().empty()) {
      const Io io = co_await from_.read(read_size_, tunnel_.time_left());
      if (io != Io::ok) co_return io;
    }
    const std::string_view data = from_.buffered();
    writing_ = true;
    const Io io = co_await to_.write(data, tunnel_.idle_timeout);
    if (io != Io::ok) co_return io;
    from_.consume(data.size());
    read_size_ = next_read_size(read_size_, data.size());
    note_relayed(data.size());
    co_return Io::ok;
  }

  Task<Io> splice_piece() {
    from_.trim_buffer();
    if (const Io io = co_await from_.await_turn_to_read(tunnel_.time_left()); io != Io::ok) {
      co_return io;
    }
    auto pipe = tunnel_.pipes->borrow();
    const auto size =
        pipe ? from_.read_into_pipe(pipe->write_end.get(), PipePool::kCapacity) : std::nullopt;
    if (!size) {
      in_bulk_ = false;
    } else if (*size > 0) {
      writing_ = true;
      const Io io = co_await to_.write_from_pipe(pipe->read_end.get(), *size, tunnel_.idle_timeout);
      if (io != Io::ok) co_return io;
      note_relayed(*size);
    }
    if (pipe) tunnel_.pipes->give_back(std::move(pipe));
    co_return Io::ok;
  }

  void note_relayed(std::size_t size) {
    writing_ = false;
    relayed_ += size;
    tunnel_.last_activity = SteadyClock::now();
    in_bulk_ = size >= kMinReadSize && from_.tls() == nullptr && to_.tls() == nullptr;
  }

  void end_with(Io io) {
    if (io == Io::failed && writing_) {
      // A peer that accepts no more data may still have sent some. The other direction gets a short
      // time to relay that, and then meets the same failure.
      tunnel_.idle_timeout = std::min(tunnel_.idle_timeout, kDrainTimeout);
    } else if (io == Io::closed) {
      to_.shutdown_send();
    } else if (tunnel_.ending == Io::closed) {
      tunnel_.ending = io;
      interrupt();
    }
  }

  Stream& from_;
  Stream& to_;
  TunnelState& tunnel_;
  std::uint64_t& relayed_;
  std::size_t read_size_ = kMinReadSize;
  bool in_bulk_ = false;
  bool writing_ = false;
};

}  // namespace

Task<Io> relay_tunnel(Stream& client, Stream& server, Duration idle_timeout,
                      TunnelTraffic& traffic) {
  TunnelState tunnel{idle_timeout};
  OneWay up(client, server, tunnel, traffic.to_server);
  OneWay down(server, client, tunnel, traffic.to_client);
  co_await run_with_side_task(client.executor(), down.run(), up.run(&traffic.client_finished),
                              [&up] { up.interrupt(); });
  co_return tunnel.ending;
}

}  // namespace sepia::net
