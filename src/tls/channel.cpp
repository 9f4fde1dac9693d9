// Connects OpenSSL to a non-blocking socket, and turns its results into Channel's statuses.

#include "sepia/tls/channel.hpp"

#include <openssl/err.h>
#include <sys/socket.h>

#include "sepia/util/error.hpp"

#include "openssl.hpp"

namespace sepia::tls {
namespace {

// In a row, with no data between them. Each costs the I/O thread a handshake.
constexpr long kMaxRenegotiations = 4;

// "RH" is the state in which OpenSSL waits for the header of a record.
bool is_between_records(const SSL* ssl) {
  return SSL_is_init_finished(ssl) == 1 && SSL_has_pending(ssl) == 0 &&
         std::string_view(SSL_rstate_string(ssl)) == "RH";
}

}  // namespace

// The socket as a BIO. OpenSSL's own cannot start with early bytes, and raises SIGPIPE.
struct Channel::Transport {
  // A peer that sends endless records without data must not keep the thread to itself.
  static constexpr int kReadsPerCall = 32;

  static Transport& of(BIO* bio) { return *static_cast<Transport*>(BIO_get_data(bio)); }

  static int receive(BIO* bio, char* space, int size) {
    Transport& self = of(bio);
    BIO_clear_retry_flags(bio);
    if (!self.early.empty()) {
      const std::size_t taken = self.early.copy(space, size);
      self.early = self.early.substr(taken);
      return static_cast<int>(taken);
    }
    const bool yields = self.reads_left-- <= 0;
    const ssize_t received = yields ? -1 : ::recv(self.socket, space, size, 0);
    if (received < 0 && (yields || self.is_transient(errno))) BIO_set_retry_read(bio);
    self.at_end = received == 0;
    return static_cast<int>(received);
  }

  static int send(BIO* bio, const char* data, int size) {
    Transport& self = of(bio);
    BIO_clear_retry_flags(bio);
    const ssize_t sent = ::send(self.socket, data, size, MSG_NOSIGNAL);
    if (sent < 0 && self.is_transient(errno)) BIO_set_retry_write(bio);
    return static_cast<int>(sent);
  }

  static const BIO_METHOD* method() {
    static const BIO_METHOD* const kMethod = [] {
      BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "sepia");
      require(made != nullptr, "allocate a BIO method");
      BIO_meth_set_read(made, receive);
      BIO_meth_set_write(made, send);
      BIO_meth_set_ctrl(made, [](BIO*, int command, long, void*) -> long {
        return command == BIO_CTRL_FLUSH ? 1 : 0;
      });
      return made;
    }();
    return kMethod;
  }

  bool is_transient(int code) {
    if (code == EAGAIN || code == EINTR) return true;
    error = code;
    return false;
  }

  int socket = -1;
  std::string early;
  int reads_left = 0;
  int error = 0;
  bool at_end = false;  // The peer has closed its side of the TCP connection.
  // After a failed write, what the peer has already sent can still be read.
  bool read_failed = false;
};

Channel::Channel(ssl_st* ssl, std::string host)
    : transport_(std::make_unique<Transport>()), ssl_(ssl, SSL_free), host_(std::move(host)) {
  SSL_set_app_data(ssl, this);
}

Channel::~Channel() = default;

void Channel::attach(int socket, std::string_view early) {
  transport_->socket = socket;
  transport_->early = early;
  BIO* bio = BIO_new(Transport::method());
  require(bio != nullptr, "allocate a BIO");
  BIO_set_data(bio, transport_.get());
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_.get(), bio, bio);
}

Channel::Status Channel::handshake() {
  prepare_call();
  return status_of(SSL_do_handshake(ssl_.get()));
}

Channel::Step Channel::read(std::span<char> space) {
  if (transport_->read_failed) return {Status::failed};
  prepare_call();
  Step step{Status::done};
  while (step.status == Status::done && step.size < space.size()) {
    std::size_t size = 0;
    step.status =
        status_of(SSL_read_ex(ssl_.get(), &space[step.size], space.size() - step.size, &size));
    if (step.status == Status::done) step.size += size;
  }
  transport_->read_failed = step.status == Status::failed;
  if (step.size > 0) {
    step.status = Status::done;
    SSL_clear_num_renegotiations(ssl_.get());
  }
  return step;
}

Channel::Status Channel::peek() {
  if (transport_->read_failed) return Status::failed;
  prepare_call();
  char byte = 0;
  std::size_t size = 0;
  const Status status = status_of(SSL_peek_ex(ssl_.get(), &byte, 1, &size));
  transport_->read_failed = status == Status::failed;
  return status;
}

Channel::Status Channel::write(std::string_view record) {
  prepare_call();
  std::size_t size = 0;
  const Status status = status_of(SSL_write_ex(ssl_.get(), record.data(), record.size(), &size));
  mid_write_ = status != Status::done;
  return status == Status::closed ? Status::failed : status;
}

Channel::Status Channel::close() {
  if (mid_write_ || !failure_.empty()) return Status::failed;
  // Called again, SSL_shutdown() would go on to read, and discard data.
  const bool sent = (SSL_get_shutdown(ssl_.get()) & SSL_SENT_SHUTDOWN) != 0;
  if (sent && !SSL_want_write(ssl_.get())) return Status::done;
  prepare_call();
  const int result = SSL_shutdown(ssl_.get());
  return result >= 0 ? Status::done : status_of(result);
}

bool Channel::has_yielded() const {
  return transport_->reads_left < 0;
}

bool Channel::rejected_certificate() const {
  return SSL_get_verify_result(ssl_.get()) != X509_V_OK;
}

// Clears the error queue, or SSL_get_error() would report another connection's error on this
// thread.
void Channel::prepare_call() {
  ERR_clear_error();
  transport_->reads_left = Transport::kReadsPerCall;
}

Channel::Status Channel::status_of(int result) {
  if (result > 0) return Status::done;
  if (SSL_num_renegotiations(ssl_.get()) > kMaxRenegotiations) {
    failure_ = "the server keeps renegotiating";
    return Status::failed;
  }
  switch (SSL_get_error(ssl_.get(), result)) {
    case SSL_ERROR_WANT_READ:
      return Status::want_read;
    case SSL_ERROR_WANT_WRITE:
      return Status::want_write;
    case SSL_ERROR_ZERO_RETURN:
      return Status::closed;
    case SSL_ERROR_SYSCALL:
      failure_ = transport_->error != 0 ? errno_text(transport_->error) : "the connection ended";
      closed_without_notify_ =
          transport_->at_end && transport_->error == 0 && is_between_records(ssl_.get());
      break;
    default:
      failure_ = take_openssl_error();
  }
  if (rejected_certificate()) {
    failure_ = X509_verify_cert_error_string(SSL_get_verify_result(ssl_.get()));
  }
  return Status::failed;
}

}  // namespace sepia::tls
