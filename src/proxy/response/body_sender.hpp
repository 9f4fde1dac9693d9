#pragma once

#include "response/reply.hpp"

namespace sepia::proxy {

// Sends parts of a copy's body to the client. Where the cache has lost bytes that the origin can
// vouch for, it fetches those, so that a failing disk cuts no download short.
class BodySender {
 public:
  // `own_fetch` is as in DeliveryOptions. Only that client gets the trailers, which may be
  // personal.
  BodySender(Transaction& t, cache::CachedResponse& cached, Reply& reply, bool own_fetch)
      : t_(t),
        cached_(cached),
        reply_(reply),
        own_fetch_(own_fetch),
        saves_((!own_fetch || t.outcome.collapsed) && !t.cache().prefetches().use(cached.id())) {}

  // Sends [offset, end), or up to the body's end if `end` is null; `last` ends the response.
  // After false, the transaction is cut short, unless failed_unseen().
  net::Task<bool> send(std::uint64_t offset, std::optional<std::uint64_t> end, bool last);

  // The copy was unreadable before even the head was sent, so another answer can still be given.
  bool failed_unseen() const { return failed_unseen_; }

 private:
  net::Task<bool> send_pieces(std::uint64_t offset, std::optional<std::uint64_t> end, bool last);
  net::Task<bool> send_file(FileRange range);
  net::Task<cache::Piece> await_piece(std::uint64_t offset);
  net::Task<bool> send_from_origin(std::uint64_t offset, std::optional<std::uint64_t> end,
                                   bool last);

  Transaction& t_;
  cache::CachedResponse& cached_;
  Reply& reply_;
  bool own_fetch_;
  bool saves_;  // Whether the origin is spared these bytes. Not so on a prefetch's first use.
  bool failed_unseen_ = false;
};

}  // namespace sepia::proxy
