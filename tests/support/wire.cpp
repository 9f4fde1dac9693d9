// The tests' blocking sockets, and their minimal HTTP/1 parser.

#include "support/wire.hpp"

#include <array>
#include <cstring>
#include <mutex>
#include <stdexcept>
#include <thread>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

namespace sepia::test {
namespace {

struct SocketAddress {
  explicit SocketAddress(const Endpoint& endpoint) {
    if (endpoint.address.is_v4()) {
      v4 = {AF_INET, htons(endpoint.port), {htonl(endpoint.address.v4())}, {}};
    } else {
      v6 = {.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port)};
      std::memcpy(&v6.sin6_addr, endpoint.address.octets().data(), sizeof v6.sin6_addr);
      size = sizeof v6;
    }
  }
  union {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
  };
  socklen_t size = sizeof(sockaddr_in);
};

// Prevents shut_down() from using a descriptor that another thread has just closed, and whose
// number may already belong to another socket.
std::mutex& closing_mutex() {
  static std::mutex mutex;
  return mutex;
}

void require(bool ok, std::string_view what) {
  if (!ok) throw std::system_error(errno, std::generic_category(), std::string(what));
}

UniqueFd bound_socket(const Endpoint& endpoint) {
  const SocketAddress address(endpoint);
  UniqueFd socket(::socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  require(::bind(socket.get(), &address.any, address.size) == 0, "bind " + endpoint.to_string());
  return socket;
}

}  // namespace

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + kWaitTimeout;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(2ms);
  }
  return true;
}

std::string pattern(std::size_t size, std::uint64_t seed) {
  std::string bytes(size + 8, '\0');
  char* const data = bytes.data();
  for (std::size_t at = 0; at < size; at += 8) {
    const std::uint64_t word = mix64(at + (seed << 40) + 1);
    std::memcpy(data + at, &word, 8);
  }
  bytes.resize(size);
  return bytes;
}

std::string Message::operator[](std::string_view name) const {
  std::string values;
  for (const auto& [field, value] : fields) {
    if (iequals(field, name)) values += (values.empty() ? "" : ", ") + value;
  }
  return values;
}

bool Message::has(std::string_view name) const {
  return std::ranges::any_of(fields, [&](const auto& field) { return iequals(field.first, name); });
}

int Message::status() const {
  return start_line.starts_with("HTTP/1.") ? std::stoi(start_line.substr(9, 3)) : 0;
}

std::string Message::method() const {
  return std::string(split(start_line, ' ').at(0));
}

std::string Message::target() const {
  return std::string(split(start_line, ' ').at(1));
}

Wire::Wire(UniqueFd socket) : socket_(std::move(socket)) {
  const timeval timeout{.tv_sec = kWaitTimeout.count()};
  const int on = 1;
  ::setsockopt(fd(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
  ::setsockopt(fd(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
  ::setsockopt(fd(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

Wire Wire::connect(const Endpoint& to, std::string_view from) {
  const SocketAddress address(to);
  UniqueFd socket = from.empty()
                        ? UniqueFd(::socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0))
                        : bound_socket({*IpAddress::parse(from), 0});
  require(::connect(socket.get(), &address.any, address.size) == 0, "connect to " + to.to_string());
  return Wire(std::move(socket));
}

bool Wire::send(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    require(sent >= 0 || errno != EAGAIN, "the peer stopped reading");
    if (sent < 0 && errno != EINTR) return false;
    if (sent > 0) bytes.remove_prefix(sent);
  }
  return true;
}

bool Wire::fill() {
  std::array<char, 65536> space;
  ssize_t size = 0;
  do {
    size = ::recv(fd(), space.data(), space.size(), 0);
  } while (size < 0 && errno == EINTR);
  require(size >= 0 || errno != EAGAIN, "the peer sent nothing");
  reset_ = reset_ || size < 0;
  if (size > 0) buffer_.append(space.data(), size);
  return size > 0;
}

std::string Wire::read(std::size_t size) {
  while (buffer_.size() < size && fill()) {
  }
  std::string bytes = buffer_.substr(0, size);
  buffer_.erase(0, size);
  return bytes;
}

std::string Wire::read_to_end() {
  return read(std::string::npos);
}

bool Wire::readable_within(std::chrono::milliseconds time) {
  pollfd watched{fd(), POLLIN, 0};
  return !buffer_.empty() || ::poll(&watched, 1, static_cast<int>(time.count())) > 0;
}

std::string Wire::read_through(std::string_view delimiter) {
  while (buffer_.find(delimiter) == std::string::npos) {
    if (!fill()) return {};
  }
  return read(buffer_.find(delimiter) + delimiter.size());
}

Message Wire::read_head() {
  Message message{.head = read_through("\r\n\r\n")};
  for (const std::string_view line : split(trim(message.head), '\n')) {
    const std::size_t colon = line.find(':');
    if (message.start_line.empty()) {
      message.start_line = trim(line);
    } else {
      message.fields.emplace_back(line.substr(0, colon), trim(line.substr(colon + 1)));
    }
  }
  return message;
}

bool Wire::read_chunks(Message& message) {
  for (;;) {
    const std::string line = read_through("\r\n");
    if (line.empty()) return false;
    const std::size_t size = std::stoul(line, nullptr, 16);
    if (size == 0) break;
    message.body += read(size);
    if (read(2) != "\r\n") return false;
  }
  for (std::string line = read_through("\r\n"); line != "\r\n"; line = read_through("\r\n")) {
    if (line.empty()) return false;
    message.trailers += line;
  }
  return true;
}

void Wire::read_body(Message& message) {
  const int status = message.status();
  if (message.head.empty()) return;
  message.complete = true;
  if (status / 100 == 1 || status == 204 || status == 304) return;
  if (message.has("Transfer-Encoding")) {
    message.complete = read_chunks(message);
  } else if (message.has("Content-Length")) {
    const std::size_t length = std::stoull(message["Content-Length"]);
    message.body += read(length - message.body.size());
    message.complete = message.body.size() == length;
  } else if (status != 0) {
    message.body += read_to_end();
    message.complete = !reset_;
  }
}

Message Wire::read_message() {
  Message message = read_head();
  read_body(message);
  return message;
}

void Wire::shutdown_send() {
  ::shutdown(fd(), SHUT_WR);
}

void Wire::shut_down() const {
  const std::scoped_lock lock(closing_mutex());
  if (socket_) ::shutdown(fd(), SHUT_RDWR);
}

void Wire::close() {
  const std::scoped_lock lock(closing_mutex());
  socket_.reset();
}

void Wire::reset() {
  const linger at_once{.l_onoff = 1, .l_linger = 0};
  ::setsockopt(fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  close();
}

std::pair<UniqueFd, Endpoint> listen_on_free_port(std::string_view address, std::uint16_t port) {
  Endpoint endpoint{*IpAddress::parse(address), port};
  UniqueFd socket = bound_socket(endpoint);
  require(::listen(socket.get(), SOMAXCONN) == 0, "listen");
  SocketAddress bound(endpoint);
  ::getsockname(socket.get(), &bound.any, &bound.size);
  endpoint.port = ntohs(endpoint.address.is_v4() ? bound.v4.sin_port : bound.v6.sin6_port);
  return {std::move(socket), endpoint};
}

std::string request(std::string_view method, std::string_view url, std::string_view fields) {
  const std::size_t scheme = url.find("://");
  const std::string_view rest = url.substr(scheme == std::string_view::npos ? 0 : scheme + 3);
  const std::string_view host = rest.substr(0, rest.find('/'));
  return fmt::format("{} {} HTTP/1.1\r\nHost: {}\r\n{}\r\n", method, url,
                     host.empty() ? "localhost" : host, fields);
}

std::string response(int status, std::string_view fields, std::string_view body) {
  return fmt::format("HTTP/1.1 {} Status\r\n{}Content-Length: {}\r\n\r\n{}", status, fields,
                     body.size(), body);
}

}  // namespace sepia::test
