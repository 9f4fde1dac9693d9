#pragma once

// Access control for the admin listener.

#include <array>
#include <mutex>
#include <optional>
#include <string_view>

#include "sepia/http/message.hpp"

#include "reply.hpp"

namespace sepia::admin {

// Decides who may read and purge. Thread-safe.
class Guard {
 public:
  // An empty token means that none is required.
  void set_token(std::string_view token);

  // Both checks return the error reply, or null if the request is allowed.
  //
  // check_page() is for the dashboard's files. They hold no data and must load before they can ask
  // for a token, so it requires none. check_data() is for the API and /metrics.
  std::optional<Reply> check_page(const http::RequestHead& request) const;
  std::optional<Reply> check_data(const http::RequestHead& request) const;

 private:
  // Tokens are compared by their SHA-256 digests, so that timing does not reveal the token's
  // length.
  using Digest = std::array<unsigned char, 32>;

  static Digest digest_of(std::string_view text);
  std::optional<Digest> token() const;

  mutable std::mutex mutex_;
  std::optional<Digest> token_;
};

}  // namespace sepia::admin
