#pragma once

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

  // Takes `ssl` over. Issuer and Connector make channels.
  Channel(ssl_st* ssl, std::string host);
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  ~Channel();

  // Comes first. `early` is what has already been read from the socket.
  void attach(int socket, std::string_view early);
  Status handshake();

  // Done if at least one byte came. An end or a failure behind those bytes is told next time.
  Step read(std::span<char> space);
  // What read() would say. Takes in session tickets and the like, but no data.
  Status peek();
  // Sends all of `record`, or must be repeated with the very same bytes.
  Status write(std::string_view record);
  // Whether a write still awaits its repetition.
  bool is_mid_write() const { return mid_write_; }
  // Whether the last want_read only gave the thread up, and the socket may have more.
  bool has_yielded() const;
  // Sends close_notify, unless something before it was lost. Reading may go on.
  Status close();

  // The name or address that the server's certificate is for.
  const std::string& host() const { return host_; }
  // Why it failed, in OpenSSL's words.
  const std::string& failure() const { return failure_; }
  bool rejected_certificate() const;

 private:
  struct Transport;

  void prepare_call();
  Status status_of(int result);

  std::unique_ptr<Transport> transport_;
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
  std::string host_;
  std::string failure_;
  bool mid_write_ = false;
};

}  // namespace sepia::tls
