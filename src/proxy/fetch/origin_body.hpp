#pragma once

// Reads a run of one file's bytes from the origin, across as many responses as that takes.

#include <memory>
#include <optional>

#include "sepia/cache/version.hpp"

#include "fetch/origin_fetch.hpp"

namespace sepia::proxy {

// The request of `context` without its conditions, for the bytes from `offset` to `end`.
http::RequestHead range_request(const RequestContext& context, std::uint64_t offset,
                                std::optional<std::uint64_t> end);

// If a response breaks off or ends early, and the file's version is known, this asks for the rest
// with If-Range. It never gives a byte of another version. It may outlive the request that made it.
class OriginBody {
 public:
  // The whole body of the fetch's response, which cannot be resumed.
  explicit OriginBody(OriginFetch& fetch) : exchange_(fetch.take_exchange()) {}
  // The bytes from `offset` to `end`, or to the file's end. Nothing is requested yet.
  OriginBody(const RequestContext& context, cache::Version version, std::uint64_t offset,
             std::optional<std::uint64_t> end);

  // Goes on with the fetch's response, if that is of the same version and holds the next byte. It
  // may start earlier, as it does if the origin ignores Range.
  bool adopt(OriginFetch& fetch);
  // Requests the rest, a few times if need be. Returns false if no answer could be adopted.
  net::Task<bool> open();
  // Whether the origin's last answer showed another version.
  bool has_changed() const { return has_changed_; }

  // The bytes that have arrived, perhaps none. They are valid until the next refill().
  std::string_view take(std::uint64_t at_most = UINT64_MAX);
  // Waits for more. Io::timed_out leaves it usable. Any other failure is final.
  net::Task<net::Io> refill(Duration timeout, std::size_t at_most = SIZE_MAX);
  bool is_done() const;
  // Frees the read buffer if it holds nothing.
  void trim_buffer();
  // Pools the connection, if its response has been read to the end.
  void release(const upstream::Options& options);

  // These two require is_done().
  http::Fields trailers() const { return exchange_->body().trailers(); }
  bool is_end_in_doubt() const { return exchange_->body().end_in_doubt(); }

  // The body bytes read from the origin since the last call, including any that were skipped.
  std::uint64_t take_byte_count() { return std::exchange(byte_count_, 0); }

 private:
  // What it takes to make another request.
  struct Source {
    Worker& worker;
    Requester requester;
    http::Url url;
    http::RequestHead request;
    cache::UrlPolicy url_policy;
    cache::Version version;
  };

  std::unique_ptr<Source> source_;  // Null if it cannot be resumed.
  std::unique_ptr<upstream::Exchange> exchange_;
  std::uint64_t offset_ = 0;  // Of the next byte to take.
  std::optional<std::uint64_t> end_;
  std::optional<std::uint64_t> response_end_;  // Where the current response says that it ends.
  std::uint64_t to_skip_ = 0;
  std::uint64_t skipped_ = 0;  // What `to_skip_` was at the start of the current response.
  std::string_view pending_;
  std::uint64_t byte_count_ = 0;
  int attempts_ = 0;                 // Since the last real progress.
  std::uint64_t progress_mark_ = 0;  // The offset at the last request.
  bool has_changed_ = false;
};

}  // namespace sepia::proxy
