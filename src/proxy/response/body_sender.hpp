#pragma once

// Sends the body of a cached response to a client.

#include "sepia/net/buffers.hpp"

#include "response/delivery.hpp"
#include "response/resumption.hpp"

namespace sepia::proxy {

// Sends ranges of a cached body. If the cache has lost some bytes and the response has a strong
// validator, it fetches them from the origin, so that a failing disk does not cut downloads short.
class BodySender {
 public:
  BodySender(Transaction& t, cache::CachedResponse& cached, Reply& reply,
             const DeliveryOptions& options)
      : t_(t),
        cached_(cached),
        reply_(reply),
        parts_(options.parts),
        own_fetch_(options.own_fetch),
        saves_((own_fetch_ && !t.outcome.collapsed) || !t.cache().prefetches().use(cached.id())) {}
  BodySender(const BodySender&) = delete;
  BodySender& operator=(const BodySender&) = delete;
  ~BodySender() {
    if (watches_writes_) t_.client().on_write_blocked(nullptr);
  }

  // Sends [offset, end), or up to the body's end if `end` is null. `last` also ends the response.
  // If this returns false, the transaction has been cut short, unless failed_before_head() is true.
  net::Task<bool> send(std::uint64_t offset, std::optional<std::uint64_t> end, bool last);

  // Whether the body proved unreadable before the head was sent. The caller can then still send a
  // different response.
  bool failed_before_head() const { return failed_before_head_; }

 private:
  enum class Sent {
    all,
    stopped,  // The transaction has been cut short.
    some,     // The source has no more, or has lost it.
  };

  net::Task<bool> send_cached(Rest rest);
  // `start` is the offset in the file of the source's first byte.
  net::Task<Sent> send_pieces(cache::CachedResponse& source, std::uint64_t start, Rest& rest);
  net::Task<Sent> send_parts(Rest& rest);
  net::Task<bool> send_file(std::shared_ptr<const MemoryFile> file, std::uint64_t offset,
                            std::uint64_t end);
  net::Task<cache::Piece> await_piece(cache::CachedResponse& source, std::uint64_t offset);
  std::shared_ptr<const MemoryFile> file_to_send(const cache::CachedResponse& source) const;
  std::string_view prepare_write(std::uint64_t at_most);
  std::uint64_t pinned_size() const;
  void watch_writes();
  void on_write_blocked();
  void count_saving(std::uint64_t bytes);

  Transaction& t_;
  cache::CachedResponse& cached_;
  Reply& reply_;
  PartSource* parts_;  // Null unless the object is partial.
  cache::CachedResponse* source_ =
      &cached_;     // What is being read: the object, or one of its parts.
  bool own_fetch_;  // Only the client whose request fetched the body gets its trailers.
  bool saves_;      // False for the first use of a prefetched object.
  bool failed_before_head_ = false;

  // A slow client keeps what it is being sent in memory, and with it the whole chunk or small body
  // that this is a part of. That counts as buffer memory. When buffers are short, writes come from
  // `copy_` instead, and `unsent_` is dropped and read again if the client makes them wait.
  Bytes unsent_;
  std::string copy_;
  MemoryAccount::Charge held_{net::buffer_memory()};
  bool watches_writes_ = false;
};

}  // namespace sepia::proxy
