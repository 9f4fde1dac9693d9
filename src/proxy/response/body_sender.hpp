#pragma once

// Sends the body of a cached response to a client.

#include "sepia/net/buffers.hpp"

#include "response/reply.hpp"

namespace sepia::proxy {

// Sends ranges of a cached body. If the cache has lost some bytes and the response has a strong
// validator, it fetches them from the origin, so that a failing disk does not cut downloads short.
class BodySender {
 public:
  // `own_fetch` means that the body is being fetched for this very request. Only that client gets
  // the trailers, which may be personal.
  BodySender(Transaction& t, cache::CachedResponse& cached, Reply& reply, bool own_fetch)
      : t_(t),
        cached_(cached),
        reply_(reply),
        own_fetch_(own_fetch),
        saves_((!own_fetch || t.outcome.collapsed) && !t.cache().prefetches().use(cached.id())) {}

  BodySender(const BodySender&) = delete;
  BodySender& operator=(const BodySender&) = delete;
  ~BodySender() {
    if (watches_writes_) t_.client().on_write_blocked(nullptr);
  }

  // Sends [offset, end), or up to the body's end if `end` is null. `last` also ends the response.
  // If this returns false, the transaction has been cut short, unless failed_unseen() is true.
  net::Task<bool> send(std::uint64_t offset, std::optional<std::uint64_t> end, bool last);

  // Whether the body proved unreadable before the head was sent. The caller can then still send a
  // different response.
  bool failed_unseen() const { return failed_unseen_; }

 private:
  net::Task<bool> send_pieces(std::uint64_t offset, std::optional<std::uint64_t> end, bool last);
  net::Task<bool> send_file(FileRange range);
  std::string_view prepare_write(std::uint64_t at_most);
  std::uint64_t pinned_size() const;
  void watch_writes();
  void on_write_blocked();
  net::Task<cache::Piece> await_piece(std::uint64_t offset);
  net::Task<bool> send_from_origin(std::uint64_t offset, std::optional<std::uint64_t> end,
                                   bool last);

  Transaction& t_;
  cache::CachedResponse& cached_;
  Reply& reply_;
  bool own_fetch_;
  // Whether these bytes count as saved traffic. The first use of a prefetched object does not.
  bool saves_;
  bool failed_unseen_ = false;

  // A slow client keeps what it is being sent in memory, and with it the whole chunk or small body
  // that this is a part of. That counts as buffer memory. When buffers are short, writes come from
  // `copy_` instead, and `unsent_` is dropped and read again if the client makes them wait.
  Bytes unsent_;
  std::string copy_;
  MemoryAccount::Charge held_{net::buffer_memory()};
  bool watches_writes_ = false;
};

}  // namespace sepia::proxy
