// Sends one request to the admin listener on a temporary event loop, and turns failures into
// messages for the operator.

#include "sepia/admin/client.hpp"

#include <boost/asio/co_spawn.hpp>

#include "sepia/http/framing.hpp"
#include "sepia/net/head.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/units.hpp"

namespace sepia::admin {
namespace {

constexpr std::size_t kMaxAnswerHead = 16 * kKiB;
constexpr std::size_t kMaxAnswerBody = 64 * kMiB;

// Percent-encodes a query value. Common URL punctuation is left as it is, so that a long URL still
// fits the listener's header limit.
std::string encode_query_value(std::string_view bytes) {
  std::string out;
  for (const char c : bytes) {
    if (is_alpha(c) || is_digit(c) ||
        std::string_view("-._~/:?=,;@").find(c) != std::string::npos) {
      out += c;
    } else {
      out += fmt::format("%{:02X}", static_cast<unsigned char>(c));
    }
  }
  return out;
}

std::string request_for(const Call& call, const Endpoint& endpoint, std::string_view token) {
  std::string text = fmt::format("{} {}", call.method, call.path);
  if (!call.parameter.empty()) {
    text += fmt::format("?{}={}", call.parameter, encode_query_value(call.value));
  }
  text += fmt::format(" HTTP/1.1\r\nHost: {}\r\nConnection: close\r\n", endpoint.to_string());
  if (!token.empty()) text += fmt::format("Authorization: Bearer {}\r\n", token);
  return text + "\r\n";
}

net::Task<net::Socket> connect_to(net::Executor executor, Endpoint endpoint) {
  net::Socket socket(executor);
  net::ErrorCode error;
  co_await socket.async_connect(net::to_asio(endpoint), net::into(error));
  if (error == net::asio::error::connection_refused) {
    throw Error(
        "nothing is listening on {}; start Sepia, or name its admin listener with "
        "--admin-listen or --config",
        endpoint.to_string());
  }
  if (error) throw Error("cannot connect to {}: {}", endpoint.to_string(), error.message());
  co_return socket;
}

// Null if the peer does not send a complete HTTP response.
net::Task<std::optional<Answer>> exchange_with(net::Executor executor, Endpoint endpoint,
                                               std::string_view request, Duration timeout) {
  net::Stream stream(co_await connect_to(executor, endpoint));
  // A write error is ignored, since the listener may have sent an error response before closing.
  co_await stream.write(request, timeout);
  http::ResponseHead head;
  if (co_await net::read_head(stream, head, kMaxAnswerHead, timeout) != net::HeadStatus::ok) {
    co_return std::nullopt;
  }
  const auto length = http::content_length(head.fields);
  if (!length || *length > kMaxAnswerBody) co_return std::nullopt;
  while (stream.buffered().size() < *length) {
    if (co_await stream.read(64 * kKiB, timeout) != net::Io::ok) co_return std::nullopt;
  }
  co_return Answer{head.status, std::string(stream.buffered().substr(0, *length))};
}

}  // namespace

// The loopback address is always IPv4: a listener on [::] accepts that too, and many containers
// have no ::1.
Endpoint reachable_at(Endpoint listener) {
  if (listener.address.masked(0) == listener.address) {
    listener.address = *IpAddress::parse("127.0.0.1");
  }
  return listener;
}

Answer ask(const Options& options, const Call& call) {
  if (!options.listen) throw Error("admin.listen is \"none\", so there is no listener to ask");
  if (options.listen->port == 0) {
    throw Error("admin.listen has port 0; give the port that Sepia chose with --admin-listen");
  }
  const Endpoint endpoint = reachable_at(*options.listen);

  const std::string request = request_for(call, endpoint, options.token);
  std::optional<Answer> answer;
  net::EventLoop loop;
  // The exchange gets twice the timeout so that run_for() expires first. That limit covers
  // connecting too.
  net::asio::co_spawn(loop.get_executor(),
                      exchange_with(loop.get_executor(), endpoint, request, 2 * call.timeout),
                      [&](const std::exception_ptr& error, std::optional<Answer> result) {
                        loop.stop();
                        if (error) std::rethrow_exception(error);
                        answer = std::move(result);
                      });
  loop.run_for(call.timeout);
  if (answer) return *answer;
  if (loop.stopped()) {
    throw Error("no whole answer from {}; is it Sepia's admin listener?", endpoint.to_string());
  }
  throw Error("no answer from {} within {}", endpoint.to_string(), format_duration(call.timeout));
}

}  // namespace sepia::admin
