// The admin listener's HTTP server: accepts a bounded number of connections, reads their requests
// and writes the replies from Routes.

#include "sepia/admin/server.hpp"

#include <list>
#include <thread>

#include "sepia/http/date.hpp"
#include "sepia/http/framing.hpp"
#include "sepia/net/head.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/units.hpp"

#include "routes.hpp"

namespace sepia::admin {
namespace {

constexpr std::size_t kMaxConnections = 128;
constexpr std::size_t kMaxRequestHead = 64 * kKiB;
constexpr Duration kPeerTimeout = std::chrono::seconds(15);
constexpr Duration kLingerTime = std::chrono::seconds(1);
constexpr Duration kAcceptPause{100};

// Trusted Types make the browser refuse every way of turning a string into markup.
constexpr std::string_view kSecurityFields =
    "Cache-Control: no-store\r\n"
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'\r\n"
    "Cross-Origin-Resource-Policy: same-origin\r\n"
    "Referrer-Policy: same-origin\r\n"
    "X-Content-Type-Options: nosniff\r\n";

std::string head_for(const Reply& reply, bool keep_alive) {
  std::string head;
  http::append_status_line(head, reply.status);
  fmt::format_to(std::back_inserter(head),
                 "Date: {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nConnection: {}\r\n{}{}\r\n",
                 http::format_date(system_clock().now()), reply.content_type, reply.body.size(),
                 keep_alive ? "keep-alive" : "close", kSecurityFields, reply.fields);
  return head;
}

// The error reply for a malformed request, after which the connection must close. Null if the
// request is well formed.
std::optional<Reply> refuse_unreadable(net::HeadStatus status, const http::RequestHead& request) {
  if (status == net::HeadStatus::line_too_long) return error_reply(414, "the URL is too long");
  if (status == net::HeadStatus::too_large) return error_reply(431, "the header is too large");
  if (status == net::HeadStatus::too_many_lines) {
    return error_reply(431, "the header has too many lines");
  }
  if (status != net::HeadStatus::ok) return error_reply(400, "expected an HTTP/1 request");
  if (http::request_framing(request).has_body()) {
    return error_reply(400, "expected no request body; parameters go in the query");
  }
  return std::nullopt;
}

}  // namespace

class Server::Impl {
 public:
  explicit Impl(const Endpoint& endpoint)
      : acceptor_(net::listen_on(loop_.get_executor(), endpoint)),
        endpoint_(net::from_asio(acceptor_.local_endpoint())) {}
  ~Impl() {
    loop_.stop();
    if (thread_.joinable()) thread_.join();
    routes_.reset();
    loop_.destroy_tasks();
  }

  const Endpoint& endpoint() const { return endpoint_; }
  Guard& guard() { return guard_; }
  void set_proxy_state(ProxyState state) { proxy_state_ = state; }

  void start(const Services& services) {
    routes_.emplace(loop_.get_executor(), services, guard_, proxy_state_);
    const net::Executor executor = loop_.get_executor();
    net::spawn(executor, net::restart_on_exception(executor, [this] { return accept_all(); }));
    thread_ = std::thread([this] { loop_.run(); });
  }

 private:
  // A connection, which is in the list `all` for as long as it exists.
  class Connection {
   public:
    Connection(std::list<Connection*>& all, net::Socket socket)
        : stream(std::move(socket)), all_(all), position_(all.insert(all.end(), this)) {}
    ~Connection() { all_.erase(position_); }

    void move_to_back() { all_.splice(all_.end(), all_, position_); }

    net::Stream stream;
    bool in_handler = false;
    bool closing = false;

   private:
    std::list<Connection*>& all_;
    std::list<Connection*>::iterator position_;
  };

  net::Task<> accept_all() {
    for (;;) {
      net::ErrorCode error;
      net::Socket socket = co_await acceptor_.async_accept(net::into(error));
      if (error) {
        co_await net::sleep_for(loop_.get_executor(), kAcceptPause);
      } else if (connections_.size() < kMaxConnections || close_longest_idle()) {
        net::spawn(loop_.get_executor(),
                   serve(std::make_unique<Connection>(connections_, std::move(socket))));
      }
    }
  }

  // Closes the connection that has gone longest without a request, so that idle peers cannot lock
  // out a health check. Returns false if no connection can be closed.
  bool close_longest_idle() {
    for (Connection* connection : connections_) {
      if (connection->in_handler || connection->closing) continue;
      connection->closing = true;
      connection->stream.interrupt_reads();
      connection->stream.interrupt_writes();
      return true;
    }
    return false;
  }

  net::Task<> serve(std::unique_ptr<Connection> connection) {
    while (co_await serve_request(*connection)) connection->move_to_back();
  }

  // Returns whether the connection stays open.
  net::Task<bool> serve_request(Connection& connection) {
    using enum net::HeadStatus;
    net::Stream& stream = connection.stream;
    http::RequestHead request;
    const auto status = co_await net::read_head(stream, request, kMaxRequestHead, kPeerTimeout);
    if (connection.closing || status == absent || status == cut_short || status == timed_out) {
      co_return false;
    }

    std::optional<Reply> reply = refuse_unreadable(status, request);
    const bool keep_alive = !reply && http::keeps_alive(request.minor, request.fields);
    if (!reply) {
      connection.in_handler = true;
      reply = co_await routes_->answer(request);
      connection.in_handler = false;
    }

    const std::string head = head_for(*reply, keep_alive);
    if (request.method == "HEAD") reply->body.clear();
    const std::array<std::string_view, 2> pieces{head, reply->body};
    if (co_await stream.write(pieces, kPeerTimeout) != net::Io::ok) co_return false;
    if (!keep_alive) co_await stream.linger(kLingerTime);
    co_return keep_alive;
  }

  Guard guard_;
  std::atomic<ProxyState> proxy_state_ = ProxyState::serving;
  std::list<Connection*> connections_;  // The longest without a request first.
  net::EventLoop loop_;
  net::Acceptor acceptor_;
  const Endpoint endpoint_;
  std::optional<Routes> routes_;
  std::thread thread_;
};

Server::Server(const Options& options) {
  if (!options.listen) return;
  try {
    impl_ = std::make_unique<Impl>(*options.listen);
  } catch (const Error& error) {
    throw Error("admin.listen: {}", error.what());
  }
  check_token(options.token);
  set_token(options.token);
}

Server::~Server() = default;

std::optional<Endpoint> Server::endpoint() const {
  return impl_ ? std::optional(impl_->endpoint()) : std::nullopt;
}

void Server::start(const Services& services) {
  if (impl_) impl_->start(services);
}

void Server::stop() {
  impl_.reset();
}

void Server::set_proxy_state(ProxyState state) {
  if (impl_) impl_->set_proxy_state(state);
}

void Server::check_token(const std::string& token) const {
  if (impl_ && token.empty() && !impl_->endpoint().address.is_loopback()) {
    throw Error("the admin listener is on {}, which is not loopback, so it needs admin.token",
                impl_->endpoint().to_string());
  }
}

void Server::set_token(const std::string& token) {
  if (impl_) impl_->guard().set_token(token);
}

}  // namespace sepia::admin
