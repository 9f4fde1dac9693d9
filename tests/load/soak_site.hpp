#pragma once

// The origin server of the soak test.

#include <atomic>
#include <future>
#include <list>
#include <string>
#include <thread>

#include "support/wire.hpp"

namespace sepia::test {

// An object's bytes follow from its number, version and language, all of which are in its ETag, so
// a client can check any response by itself. Unlike Origin, this server records no requests.
//
//   GET /NUMBER    the object, with ranges and validation
//   POST /echo     the request's body
class SoakSite {
 public:
  using TimePoint = std::chrono::steady_clock::time_point;

  // The kind of an object is its number's remainder by kKinds.
  enum class Kind {
    plain,
    large,
    chunked,
    page,
    varying,
    revalidated,  // Expires quickly, but never changes.
    changing,
    unstorable,
    slow,   // Its head takes long enough for requests to collapse.
    flaky,  // Half of its responses break off.
  };
  static constexpr std::uint64_t kKinds = 10;
  static constexpr std::chrono::seconds kShortMaxAge{1};

  static Kind kind_of(std::uint64_t number) { return static_cast<Kind>(number % kKinds); }

  explicit SoakSite(std::uint64_t seed);
  // The proxy must have closed its connections.
  ~SoakSite();

  const Endpoint& endpoint() const { return endpoint_; }
  // Responses are numbered consecutively in X-Serial. This is the latest number.
  std::uint64_t last_serial() const { return serial_; }
  std::uint64_t responses_broken() const { return broken_; }

  std::uint64_t version(std::uint64_t number, TimePoint when) const;
  std::size_t size(std::uint64_t number) const;
  static std::string etag(std::uint64_t number, std::uint64_t version, std::string_view language);
  std::string body(std::uint64_t number, const std::string& etag) const;

 private:
  void accept_all();
  void serve(Wire peer);
  bool answer(const Message& request, Wire& peer);

  const std::uint64_t seed_;
  const std::string random_bytes_;
  const std::string html_;
  const TimePoint started_ = std::chrono::steady_clock::now();
  std::atomic<std::uint64_t> serial_ = 0;
  std::atomic<std::uint64_t> broken_ = 0;
  UniqueFd listener_;
  Endpoint endpoint_;
  std::list<std::future<void>> servers_;  // Used only by the `acceptor_` thread.
  std::jthread acceptor_;
};

// `body` in the chunked coding, in pieces of `piece_size`.
std::string in_chunks(std::string_view body, std::size_t piece_size);

}  // namespace sepia::test
