// Stream's TLS operations. Each repeats a tls::Channel call until the socket lets it finish.

#include <boost/asio/post.hpp>

#include "sepia/net/stream.hpp"
#include "sepia/tls/channel.hpp"

namespace sepia::net {
namespace {

using TlsStatus = tls::Channel::Status;

bool must_wait(TlsStatus status) {
  return status == TlsStatus::want_read || status == TlsStatus::want_write;
}

// Cuts pieces into records. Small ones are copied together, so that a head shares a record and a
// system call with its body.
class RecordSplitter {
 public:
  explicit RecordSplitter(std::span<const std::string_view> pieces) : rest_(pieces) {
    skip_empty();
  }

  // Empty at the end. Valid until the next call.
  std::string_view next() {
    const std::string_view first = take(tls::Channel::kRecordSize);
    if (first.size() == tls::Channel::kRecordSize || current_.empty()) return first;
    joined_ = first;
    while (joined_.size() < tls::Channel::kRecordSize && !current_.empty()) {
      joined_ += take(tls::Channel::kRecordSize - joined_.size());
    }
    return joined_;
  }

 private:
  std::string_view take(std::size_t at_most) {
    const std::string_view taken = current_.substr(0, at_most);
    current_.remove_prefix(taken.size());
    skip_empty();
    return taken;
  }
  void skip_empty() {
    for (; current_.empty() && !rest_.empty(); rest_ = rest_.subspan(1)) current_ = rest_.front();
  }

  std::span<const std::string_view> rest_;
  std::string_view current_;
  std::string joined_;
};

}  // namespace

// Repeats `step` whenever the socket is ready for it, until it ends or `timeout` has passed.
template <typename Step>
Task<Io> Stream::drive(Side side, Duration timeout, Step step) {
  if (socket_.is_interrupted(side)) co_return Io::failed;
  TlsStatus status = step();
  for (std::optional<SteadyClock::time_point> deadline; must_wait(status); status = step()) {
    const auto now = SteadyClock::now();
    if (deadline && now >= *deadline) co_return Io::timed_out;
    if (!deadline) deadline = now + timeout;
    const Side awaited = status == TlsStatus::want_read ? Side::input : Side::output;
    if (!tls_->has_yielded()) socket_.note_error(awaited, EAGAIN);
    if (side == Side::input) trim_buffer();
    const Io io =
        co_await socket_.await_ready(side, awaited, std::chrono::ceil<Duration>(*deadline - now));
    if (io != Io::ok) co_return io;
  }
  if (status == TlsStatus::done) co_return Io::ok;
  co_return status == TlsStatus::closed ? Io::closed : Io::failed;
}

Task<Io> Stream::start_tls(std::unique_ptr<tls::Channel> channel, Duration timeout) {
  tls_ = std::move(channel);
  tls_->attach(socket_.descriptor(), buffered());
  buffer_.clear();
  co_return co_await drive(Side::input, timeout, [this] { return tls_->handshake(); });
}

Task<Io> Stream::read_secure(std::size_t at_most, Duration timeout) {
  // Yield first, as a plain read does, so that a fast peer cannot starve other connections.
  ErrorCode ignored;
  co_await asio::post(executor(), into(ignored));
  co_return co_await drive(Side::input, timeout, [this, at_most] {
    const auto step = tls_->read({static_cast<char*>(buffer_.prepare(at_most).data()), at_most});
    buffer_.commit(step.size);
    return step.status;
  });
}

// The socket's readiness is not enough: it may hold only a session ticket, and OpenSSL may hold
// data when the socket is empty.
Task<Io> Stream::await_secure_input(Duration timeout) {
  return drive(Side::input, timeout, [this] {
    const TlsStatus status = tls_->peek();
    return must_wait(status) ? status : TlsStatus::done;
  });
}

Task<Io> Stream::write_secure(std::span<const std::string_view> pieces, Duration timeout) {
  RecordSplitter records(pieces);
  for (std::string_view record = records.next(); !record.empty(); record = records.next()) {
    if (tls_->is_mid_write()) co_return Io::failed;
    const Io io = co_await drive(Side::output, timeout, [&] { return tls_->write(record); });
    if (io != Io::ok) co_return io;
    written_directly_ += record.size();
  }
  co_return Io::ok;
}

Task<Io> Stream::send_close_notify(Duration timeout) {
  return drive(Side::output, timeout, [this] { return tls_->close(); });
}

}  // namespace sepia::net
