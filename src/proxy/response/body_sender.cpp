// Sends a cached body from memory, from disk or from a running fill, and resumes it from the origin
// if the cache loses it part-way.

#include "response/body_sender.hpp"

#include <fmt/format.h>

#include "sepia/net/await_callback.hpp"

#include "fetch/origin_fetch.hpp"

namespace sepia::proxy {
namespace {

using PieceState = cache::Piece::State;

// The position of a response's body within the whole object.
struct Placement {
  std::uint64_t offset = 0;
  std::optional<std::uint64_t> total;
};

// Asks the origin for the cached object's bytes from `offset` on. Returns null unless the answer is
// provably the same object and starts at or before `offset`. It may start earlier because an origin
// may ignore Range.
net::Task<std::optional<Placement>> fetch_rest(const Transaction& t, OriginFetch& fetch,
                                               const cache::CachedResponse& cached,
                                               std::uint64_t offset,
                                               std::optional<std::uint64_t> end) {
  const cache::ResponseMeta& stored = cached.meta();
  const std::string_view validator = stored.validators.strong(t.began);
  if (stored.status != 200 || validator.empty()) co_return std::nullopt;
  http::RequestHead request = t.request;
  http::make_unconditional(request.fields);
  request.fields.add("If-Range", validator);
  request.fields.add("Range",
                     fmt::format("bytes={}-{}", offset, end ? std::to_string(*end - 1) : ""));
  if (!co_await fetch.run(request)) co_return std::nullopt;

  const http::Fields& fields = fetch.response().fields;
  Placement placement{0, fetch.origin_response().length};
  if (fetch.response().status != 200) {
    const auto range = fetch.content_range();
    if (!range || range->range.offset > offset) co_return std::nullopt;
    placement = {range->range.offset, range->total};
  }
  const auto stored_fields = http::Fields::from_text(stored.field_lines());
  const bool same = http::same_representation(http::Validators::of(fields), stored.validators) &&
                    fields.get("Content-Encoding") == stored_fields.get("Content-Encoding") &&
                    (!placement.total || !cached.size() || placement.total == cached.size());
  co_return same ? std::optional(placement) : std::nullopt;
}

}  // namespace

net::Task<bool> BodySender::send(std::uint64_t offset, std::optional<std::uint64_t> end,
                                 bool last) {
  const MemoryFile* file = cached_.memory_file();
  const bool as_file = file != nullptr && end > offset && t_.client().tls() == nullptr &&
                       net::buffer_size_limit() == net::kLargeBufferSize;
  if (pinned_size() > net::kSmallBufferSize) watch_writes();
  return as_file ? send_file(file->range(offset, *end)) : send_pieces(offset, end, last);
}

// How much memory a piece of the body may keep alive.
std::uint64_t BodySender::pinned_size() const {
  const std::uint64_t size = cached_.size().value_or(UINT64_MAX);
  return size <= store::kMaxSmallBody ? size : store::kChunkSize;
}

void BodySender::watch_writes() {
  watches_writes_ = true;
  t_.client().on_write_blocked([this] { on_write_blocked(); });
}

void BodySender::on_write_blocked() {
  if (copy_.empty()) {
    held_.resize(pinned_size());
  } else {
    unsent_ = {};
    held_.resize(copy_.size());
  }
  cached_.note_client_blocked();
}

// Takes the bytes for the next write from `unsent_`.
std::string_view BodySender::prepare_write(std::uint64_t at_most) {
  const std::string_view data = unsent_.view().substr(0, at_most);
  const std::size_t limit = watches_writes_ ? net::buffer_size_limit() : net::kLargeBufferSize;
  if (limit == net::kLargeBufferSize || pinned_size() <= limit) {
    std::exchange(copy_, {});
    unsent_ = unsent_.slice(data.size());  // The slice keeps `data` alive.
    return data;
  }
  // The kernel's memory is likely to be short as well.
  if (copy_.empty()) t_.client().limit_unsent_bytes(net::kLargeBufferSize / 2);
  copy_ = std::string(data.substr(0, limit));
  unsent_ = unsent_.slice(copy_.size());
  return copy_;
}

net::Task<bool> BodySender::send_file(FileRange range) {
  const bool sent = co_await reply_.send_file(range);
  if (sent && saves_) t_.outcome.saved_bytes += range.size;
  co_return sent;
}

net::Task<bool> BodySender::send_pieces(std::uint64_t offset, std::optional<std::uint64_t> end,
                                        bool last) {
  for (unsent_ = {};;) {
    cache::Piece piece{PieceState::data, std::exchange(unsent_, {})};
    if (piece.bytes.empty()) {
      held_.resize(0);
      piece = offset == end ? cache::Piece{PieceState::end} : cached_.peek(offset);
    }
    if (piece.state == PieceState::pending) {
      // Send the head now if the wait is for the origin. If the wait is for the disk, hold it back,
      // so that another response can still be sent if the read fails.
      if (!cached_.object() && !co_await reply_.send({})) co_return false;
      piece = co_await await_piece(offset);
    }

    if (piece.state == PieceState::lost) break;
    if (piece.state == PieceState::cut) {
      if (co_await reply_.send({})) t_.cut_short(net::Io::failed);
      co_return false;
    }
    if (piece.state == PieceState::end) {
      const http::Fields trailers = own_fetch_ ? cached_.trailers() : http::Fields{};
      co_return co_await reply_.send_last({}, trailers);
    }
    if (piece.state == PieceState::pending) continue;

    unsent_ = std::exchange(piece.bytes, {});
    const std::string_view data = prepare_write(end.value_or(UINT64_MAX) - offset);
    offset += data.size();
    if (!co_await (last && offset == end ? reply_.send_last(data) : reply_.send(data)))
      co_return false;
    if (saves_) t_.outcome.saved_bytes += data.size();
    if (offset == end) co_return true;
  }

  failed_unseen_ = !reply_.started();
  co_return !failed_unseen_ && co_await send_from_origin(offset, end, last);
}

// Waits for the bytes at `offset`. A disk read that times out counts as lost. A wait for a running
// fill stays pending, because the fill itself ends when its origin times out.
net::Task<cache::Piece> BodySender::await_piece(std::uint64_t offset) {
  const bool on_disk = offset < cached_.available();
  const Duration timeout =
      on_disk ? t_.cache().options().disk_timeout : t_.options().timeouts.origin;
  const auto piece = co_await net::await_callback<cache::Piece>(
      t_.worker.executor, timeout, [&](auto done) { cached_.read(offset, std::move(done)); });
  co_return piece.value_or(cache::Piece{on_disk ? PieceState::lost : PieceState::pending});
}

net::Task<bool> BodySender::send_from_origin(std::uint64_t offset, std::optional<std::uint64_t> end,
                                             bool last) {
  OriginFetch fetch(t_, nullptr);
  const auto rest = co_await fetch_rest(t_, fetch, cached_, offset, end);
  net::Io io = rest ? net::Io::ok : net::Io::failed;
  if (rest && !end) end = rest->total;
  for (std::uint64_t skip = rest ? offset - rest->offset : 0; io == net::Io::ok;) {
    net::BodyReader& body = fetch.exchange().body();
    std::string_view data = body.take();
    t_.outcome.origin_bytes += data.size();
    const std::size_t skipped = std::min(skip, data.size());
    skip -= skipped;
    data = data.substr(skipped, end.value_or(UINT64_MAX) - offset);
    offset += data.size();
    const bool complete = end ? offset == *end : body.done() && skip == 0;
    if (!co_await (complete && last ? reply_.send_last(data) : reply_.send(data))) co_return false;
    if (complete) {
      fetch.release();
      co_return true;
    }
    io = body.done() ? net::Io::closed : co_await body.refill(t_.options().timeouts.origin);
  }
  t_.cut_short(io);
  co_return false;
}

}  // namespace sepia::proxy
