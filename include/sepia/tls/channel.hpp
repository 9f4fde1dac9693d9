#pragma once

// A non-blocking wrapper around one OpenSSL connection, to a client or to an origin.

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>

struct ssl_st;

namespace sepia::tls {

// One end of a TLS connection, on a non-blocking socket that it does not own. No call waits: each
// says what the socket must become ready for, and is then repeated. For one thread.
class Channel {
 public:
  enum class Status {
    done,
    want_read,
    want_write,
    closed,  // By close_notify. A connection that ends without one has failed.
    failed,
  };
  struct Step {
    Status status;
    std::size_t size = 0;
  };
  static constexpr std::size_t kRecordSize = 16384;

  // Takes ownership of `ssl`. Issuer and Connector make channels.
  Channel(ssl_st* ssl, std::string host);
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  ~Channel();

  // Call this before anything else. `early` is what has already been read from the socket.
  void attach(int socket, std::string_view early);
  Status handshake();

  // Returns `done` if at least one byte came. An end or a failure that follows those bytes is
  // reported by the next call.
  Step read(std::span<char> space);
  // Returns the status that read() would. Processes session tickets and the like, but consumes no
  // data.
  Status peek();
  // Sends all of `record`, or must be repeated with the very same bytes.
  Status write(std::string_view record);
  // Whether the last write() is unfinished and must be repeated.
  bool is_mid_write() const { return mid_write_; }
  // Whether the last want_read was only to let other connections run, so the socket may have more.
  bool has_yielded() const;
  // Sends close_notify, unless earlier data could not be sent. Reading may go on.
  Status close();

  // The name or address that the server's certificate is for.
  const std::string& host() const { return host_; }
  // Why it failed, in OpenSSL's words.
  const std::string& failure() const { return failure_; }
  bool rejected_certificate() const;
  // Whether the only failure is that the peer closed, between two records, without close_notify.
  bool closed_without_notify() const { return closed_without_notify_; }
  // If the server's chain was rejected for a missing issuer, the URL that it names for that issuer.
  // Empty if it names none, or if that URL has been tried lately.
  const std::string& missing_issuer_url() const { return missing_issuer_url_; }
  // For the connector's verification callback.
  void set_missing_issuer_url(std::string url) { missing_issuer_url_ = std::move(url); }

 private:
  struct Transport;

  void prepare_call();
  Status status_of(int result);

  std::unique_ptr<Transport> transport_;
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
  std::string host_;
  std::string failure_;
  std::string missing_issuer_url_;
  bool mid_write_ = false;
  bool closed_without_notify_ = false;
};

}  // namespace sepia::tls
