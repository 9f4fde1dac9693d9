#pragma once

// Gives one request the parts of a partial object: from the store, from other requests' fetches, or
// by fetching the gaps.

#include <span>

#include "fetch/fill_task.hpp"
#include "response/delivery.hpp"

namespace sepia::proxy {

class PartSource {
 public:
  // `partial` must outlive this.
  PartSource(Transaction& t, const cache::CachedResponse& partial);

  // Stores the body of a 206 that the client's own request has brought, as far as it lies in
  // `wanted`. Returns false, and leaves the response alone, if that cannot be done.
  bool adopt(OriginFetch& fetch, http::ByteRange wanted);

  // Call it before sending the head. If `wanted` has a gap, it waits until the origin has confirmed
  // the version, so that a changed file is noticed while another answer is still possible. Returns
  // null to go on. Otherwise the client has been answered, or must be answered in another way.
  net::Task<std::optional<Delivery>> prepare(std::span<const http::ByteRange> wanted);

  // The part that holds the first byte of `range`. Null if the cache cannot supply it.
  struct Part {
    std::uint64_t offset;  // Of its first byte, in the file.
    cache::CachedResponse body;
  };
  net::Task<std::optional<Part>> open(http::ByteRange range);
  // Whether open() has failed because the origin did, so that asking it again is pointless.
  bool has_origin_failed() const { return has_origin_failed_; }

 private:
  net::Task<cache::Parts::Found> locate(std::uint64_t offset);
  net::Task<bool> join(cache::Parts::Arriving arriving);
  net::Task<std::optional<Delivery>> fetch_first_gap(http::ByteRange gap,
                                                     std::deque<cache::Parts::Claim> claims,
                                                     bool is_all_wanted);
  net::Task<> fetch_later_gap(http::ByteRange range);
  void start_download(OriginBody body, std::deque<cache::Parts::Claim> claims, http::ByteRange gap);
  OriginBody body_for(http::ByteRange gap) const;

  Transaction& t_;
  const cache::CachedResponse& partial_;
  const cache::Parts parts_;
  OwnDownloads downloads_;
  // An arriving part that open() will be asked for. Holding it keeps its download going.
  std::optional<Part> held_;
  http::ByteRange last_gap_;  // That this request has fetched.
  int early_ends_ = 0;
  bool has_origin_failed_ = false;
};

}  // namespace sepia::proxy
