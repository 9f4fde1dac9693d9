// Sends a cached body from memory, from disk or from a running fill, and resumes it from the origin
// if the cache loses it part-way.

#include "response/body_sender.hpp"

#include "sepia/net/await_callback.hpp"

#include "fetch/part_source.hpp"

namespace sepia::proxy {

using PieceState = cache::Piece::State;

net::Task<bool> BodySender::send(std::uint64_t offset, std::optional<std::uint64_t> end,
                                 bool last) {
  if (parts_ != nullptr || pinned_size() > net::kSmallBufferSize) watch_writes();
  auto file = end > offset ? file_to_send(cached_) : nullptr;
  return file ? send_file(std::move(file), offset, *end) : send_cached({offset, end, last});
}

// Null unless the body can be sent without copying it.
std::shared_ptr<const MemoryFile> BodySender::file_to_send(
    const cache::CachedResponse& source) const {
  auto file = source.memory_file();
  const bool is_usable =
      file && t_.client().tls() == nullptr && net::buffer_size_limit() == net::kLargeBufferSize;
  return is_usable ? file : nullptr;
}

// Bytes save nothing if this request's own fetch brought them, or if they were fetched for nobody.
void BodySender::count_saving(std::uint64_t bytes) {
  if (FillProgress* own = t_.fill_progress.get()) {
    const std::uint64_t fetched = std::min(bytes, own->unsent);
    own->unsent -= fetched;
    bytes -= fetched;
  }
  if (saves_ && bytes > 0)
    t_.outcome.saved_bytes += bytes - t_.cache().unused_bytes().take(cached_.id(), bytes);
}

// How much memory a piece of the body may keep alive.
std::uint64_t BodySender::pinned_size() const {
  const std::uint64_t size =
      source_->object() ? source_->available() : source_->size().value_or(UINT64_MAX);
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
  source_->note_client_blocked(!copy_.empty());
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

net::Task<bool> BodySender::send_file(std::shared_ptr<const MemoryFile> file, std::uint64_t offset,
                                      std::uint64_t end) {
  const FileRange range = file->range(offset, end);
  const bool sent = co_await reply_.send_file(range);
  if (sent) count_saving(range.size);
  co_return sent;
}

net::Task<bool> BodySender::send_cached(Rest rest) {
  const Sent sent = co_await (parts_ != nullptr ? send_parts(rest) : send_pieces(cached_, 0, rest));
  if (sent != Sent::some) co_return sent == Sent::all;
  failed_before_head_ = !reply_.started();
  if (failed_before_head_) co_return false;
  const cache::ResponseMeta& stored = cached_.meta();
  auto version = cache::may_vouch_for(t_.url_policy, stored)
                     ? cache::Version::of(stored, cached_.size(), t_.began)
                     : std::nullopt;
  co_return co_await send_from_origin(t_, reply_, std::move(version), rest);
}

net::Task<BodySender::Sent> BodySender::send_pieces(cache::CachedResponse& source,
                                                    std::uint64_t start, Rest& rest) {
  for (unsent_ = {};;) {
    cache::Piece piece{PieceState::data, std::exchange(unsent_, {})};
    if (piece.bytes.empty()) {
      held_.resize(0);
      piece = rest.offset == rest.end ? cache::Piece{PieceState::end}
                                      : source.peek(rest.offset - start);
    }
    if (piece.state == PieceState::pending) {
      // Send the head now if the wait is for the origin. If the wait is for the disk, hold it back,
      // so that another response can still be sent if the read fails.
      if (!source.object() && !co_await reply_.send({})) co_return Sent::stopped;
      piece = co_await await_piece(source, rest.offset - start);
    }
    if (piece.state == PieceState::pending) continue;
    if (piece.state == PieceState::lost || (piece.state != PieceState::data && parts_ != nullptr))
      co_return Sent::some;
    if (piece.state == PieceState::cut) {
      if (co_await reply_.send({})) t_.cut_short(net::Io::failed);
      co_return Sent::stopped;
    }
    if (piece.state == PieceState::end) {
      const http::Fields trailers = own_fetch_ ? source.trailers() : http::Fields{};
      co_return co_await reply_.send_last({}, trailers) ? Sent::all : Sent::stopped;
    }

    unsent_ = std::exchange(piece.bytes, {});
    const std::string_view data = prepare_write(rest.end.value_or(UINT64_MAX) - rest.offset);
    rest.offset += data.size();
    const bool is_all = rest.offset == rest.end;
    if (!co_await (rest.last && is_all ? reply_.send_last(data) : reply_.send(data)))
      co_return Sent::stopped;
    count_saving(data.size());
    if (is_all) co_return Sent::all;
  }
}

net::Task<BodySender::Sent> BodySender::send_parts(Rest& rest) {
  constexpr int kMaxFruitlessParts = 2;
  Sent sent =
      rest.offset < cached_.available() ? co_await send_pieces(cached_, 0, rest) : Sent::some;
  for (int fruitless = 0; sent == Sent::some && fruitless < kMaxFruitlessParts;) {
    const std::uint64_t offset = rest.offset;
    auto part = co_await parts_->open({offset, *rest.end - offset});
    if (!part) break;
    source_ = &part->body;
    if (auto file = file_to_send(part->body)) {
      rest.offset = std::min(*rest.end, part->offset + part->body.available());
      sent = rest.offset == rest.end ? Sent::all : Sent::some;
      if (!co_await send_file(std::move(file), offset - part->offset, rest.offset - part->offset))
        sent = Sent::stopped;
    } else {
      sent = co_await send_pieces(part->body, part->offset, rest);
    }
    source_ = &cached_;
    fruitless = rest.offset == offset ? fruitless + 1 : 0;
  }
  if (sent != Sent::some || !parts_->has_origin_failed() || !reply_.started()) co_return sent;
  t_.cut_short(net::Io::failed);
  co_return Sent::stopped;
}

// Waits for the bytes at `offset`. A disk read that times out counts as lost. A wait for a running
// fill stays pending, because the fill itself ends when its origin times out.
net::Task<cache::Piece> BodySender::await_piece(cache::CachedResponse& source,
                                                std::uint64_t offset) {
  const auto start = [&](auto done) { source.read(offset, std::move(done)); };
  if (offset < source.available()) {
    const auto piece = co_await t_.worker.disk_reads.run<cache::Piece>(
        DiskReads::kNoQueueTimeout, t_.cache().options().disk_timeout, start);
    co_return piece.value_or(cache::Piece{PieceState::lost});
  }
  const auto piece = co_await net::await_callback<cache::Piece>(
      t_.worker.executor, t_.options().timeouts.origin, start);
  co_return piece.value_or(cache::Piece{PieceState::pending});
}

}  // namespace sepia::proxy
