#pragma once

// Makes TLS connections to origins, and holds the roots that their certificates are verified
// against.

#include <filesystem>
#include <functional>
#include <memory>
#include <string_view>

#include "sepia/tls/channel.hpp"

namespace sepia::tls {

// The proxy as a TLS client. The system's roots are slow to read, so they are read on a separate
// thread when they are first needed. Thread-safe.
class Connector {
 public:
  // `extra_roots` is a PEM file, or empty. Blocks to read it. Throws Error.
  explicit Connector(const std::filesystem::path& extra_roots);
  ~Connector();

  bool is_ready() const;
  // Starts to read the roots. Never blocks. `done` runs once is_ready() holds, on the reading
  // thread or inside this call.
  void prepare(std::function<void()> done) const;

  // A client-side channel whose handshake fails unless the chain is trusted and is for `host`, a
  // name or an address. Requires is_ready(). Throws Error if OpenSSL cannot set it up.
  std::unique_ptr<Channel> connect(std::string_view host) const;

  // Gives later handshakes what was fetched from a Channel::missing_issuer_url(). They use it to
  // complete a chain, and never as a root. Empty `content` records that the fetch failed.
  void add_fetched_issuer(const std::string& url, const std::string& content) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sepia::tls
