// Opens each kind of slow connection, keeps it stalled, and finally completes it and checks its
// bytes.

#include "slow_connections.hpp"

#include <array>
#include <fstream>
#include <future>
#include <map>

#include <fmt/format.h>
#include <net/if.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "support/reports.hpp"

namespace sepia::test {
namespace {

// kSmallSize is the largest body that Sepia keeps whole in memory. Together the small objects
// exceed the test's memory tier.
constexpr std::size_t kSmallSize = kMiB;
constexpr std::size_t kSmallObjects = 8;
constexpr std::size_t kLargeSize = 3 * kMiB;
// The origin closes each connection after its response, so that every fetch arrives as a new
// connection for accept() to return.
constexpr std::string_view kStoredOnce = "Connection: close\r\nCache-Control: max-age=3600\r\n";
constexpr std::string_view kNeverStored = "Connection: close\r\nCache-Control: no-store\r\n";

struct BehaviourInfo {
  std::string_view name;
  std::uint64_t memory;
};
constexpr std::array<BehaviourInfo, 12> kBehaviours{{
    {"idle clients", 16 * kKiB},
    {"idle tunnels", 32 * kKiB},
    {"trickling heads", 256 * kKiB},
    {"trickling uploads", 128 * kKiB},
    {"unread small hits", 1280 * kKiB},
    {"unread large hits", 512 * kKiB},
    {"unread stored misses", 768 * kKiB},
    {"unread relayed misses", kMiB},
    {"unread tunnels", kMiB},
    {"silent origins", 128 * kKiB},
    {"trickling storable bodies", 128 * kKiB},
    {"trickling unstorable bodies", 128 * kKiB},
}};

void require(bool condition, Behaviour behaviour, std::string_view message) {
  if (!condition) throw std::runtime_error(fmt::format("{}: {}", name_of(behaviour), message));
}

bool is_trickling(Behaviour behaviour) {
  return behaviour == Behaviour::trickles_head || behaviour == Behaviour::trickles_upload ||
         behaviour == Behaviour::origin_trickles_stored ||
         behaviour == Behaviour::origin_trickles_relayed;
}

bool is_flooded(Behaviour behaviour) {
  return behaviour == Behaviour::ignores_stored_miss ||
         behaviour == Behaviour::ignores_relayed_miss || behaviour == Behaviour::ignores_tunnel;
}

std::string head_for(std::string_view fields, std::string_view body) {
  return fmt::format("HTTP/1.1 200 OK\r\n{}Content-Length: {}\r\n\r\n", fields, body.size());
}

}  // namespace

void prepare_for_slow_connections() {
  rlimit limit{};
  ::getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &limit);

  ifreq request{};
  std::string_view("lo").copy(request.ifr_name, 2);
  request.ifr_mtu = 1500;
  const UniqueFd socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ASSERT_EQ(::ioctl(socket.get(), SIOCSIFMTU, &request), 0);
  ASSERT_TRUE(std::ofstream("/proc/sys/net/ipv4/tcp_wmem") << "4096 32768 131072" << std::flush);
  limit_receive_buffers(512 * kKiB);
}

void limit_receive_buffers(std::uint64_t bytes) {
  ASSERT_TRUE(std::ofstream("/proc/sys/net/ipv4/tcp_rmem")
              << fmt::format("4096 32768 {}", bytes) << std::flush);
}

std::string_view name_of(Behaviour behaviour) {
  return kBehaviours.at(static_cast<std::size_t>(behaviour)).name;
}

std::uint64_t memory_allowed_for(Behaviour behaviour) {
  return kBehaviours.at(static_cast<std::size_t>(behaviour)).memory;
}

bool SlowConnections::Connection::is_upload() const {
  return behaviour == Behaviour::trickles_head || behaviour == Behaviour::trickles_upload;
}

bool SlowConnections::Connection::push(std::size_t at_most) {
  const std::string_view piece = payload.substr(sent, at_most);
  if (piece.empty()) return false;
  const ssize_t size =
      ::send(sender().fd(), piece.data(), piece.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  require(size > 0 || errno == EAGAIN, behaviour, "the proxy dropped the connection");
  if (size > 0) sent += size;
  return size > 0;
}

SlowConnections::SlowConnections(const Endpoint& proxy, std::uint64_t seed)
    : proxy_(proxy), random_(seed), random_bytes_(pattern(kLargeSize + kMiB, seed)) {
  std::tie(listener_, origin_) = listen_on_free_port();
  long_head_ = request("GET", url("/tiny"), "Cookie: " + std::string(60 * kKiB, 'c') + "\r\n");
}

std::string SlowConnections::url(std::string_view path) const {
  return fmt::format("http://{}{}", origin_.to_string(), path);
}

// Uses a new source address for every hundred connections, to stay below the per-client limit.
Wire SlowConnections::connect() {
  const auto number = static_cast<std::uint32_t>(connections_made_++ / 100);
  return Wire::connect(proxy_, IpAddress::from_v4(0x7f010001 + number).to_string());
}

Wire SlowConnections::accept() {
  pollfd watched{listener_.get(), POLLIN, 0};
  if (::poll(&watched, 1, static_cast<int>(kWaitTimeout / 1ms)) <= 0) {
    throw std::runtime_error(
        fmt::format("connection {} did not reach the origin", connections_made_));
  }
  return Wire(UniqueFd(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)));
}

std::string_view SlowConnections::small_object(std::size_t number) const {
  return std::string_view(random_bytes_).substr(number, kSmallSize);
}

std::string_view SlowConnections::some_bytes(std::size_t size) {
  return std::string_view(random_bytes_).substr(random_() % kMiB, size);
}

void SlowConnections::store_objects() {
  const auto store = [&](const std::string& path, std::string_view body) {
    Connection connection{Behaviour::ignores_stored_miss, connect(), {}, body};
    fetch(connection, path, kStoredOnce);
    finish(connection);
  };
  store("/tiny", "tiny");
  store("/large", std::string_view(random_bytes_).substr(0, kLargeSize));
  for (std::size_t i = 0; i < kSmallObjects; ++i)
    store(fmt::format("/small{}", i), small_object(i));
}

// Sends a GET and accepts it at the origin, which then sends a response head unless `fields` is
// empty.
void SlowConnections::fetch(Connection& connection, std::string_view path,
                            std::string_view fields) {
  connection.client.send(request("GET", url(path)));
  connection.server = accept();
  require(connection.server->read_head().target() == path, connection.behaviour,
          "another request came");
  if (!fields.empty()) connection.server->send(head_for(fields, connection.payload));
}

void SlowConnections::open_tunnel(Connection& connection) {
  connection.client.send(request("CONNECT", origin_.to_string()));
  connection.server = accept();
  require(connection.client.read_head().status() == 200, connection.behaviour,
          "no tunnel was opened");
  connection.server->send(head_for("", connection.payload));
}

void SlowConnections::add(Behaviour behaviour) {
  Connection& connection = open_.emplace_back(Connection{behaviour, connect()});
  const std::string own = fmt::format("/{}", connections_made_);
  switch (behaviour) {
    case Behaviour::idle:
      // Half of the idle clients never send anything. The others go idle after one request.
      if (random_() % 2 == 0) break;
      connection.client.send(request("GET", url("/tiny")));
      require(connection.client.read_message().body == "tiny", behaviour, "it was not served");
      break;
    case Behaviour::trickles_head:
      connection.payload = long_head_;
      connection.sent = 1 + random_() % (long_head_.size() - kKiB);
      connection.client.send(connection.payload.substr(0, connection.sent));
      break;
    case Behaviour::trickles_upload:
      connection.payload = some_bytes(100 * kKiB);
      connection.client.send(request(
          "PUT", url(own), fmt::format("Content-Length: {}\r\n", connection.payload.size())));
      connection.server = accept();
      break;
    case Behaviour::ignores_small_hit: {
      const std::size_t number = small_hits_++ % kSmallObjects;
      connection.payload = small_object(number);
      connection.client.send(request("GET", url(fmt::format("/small{}", number))));
      require(connection.client.readable_within(kWaitTimeout), behaviour, "nothing came");
      break;
    }
    case Behaviour::ignores_large_hit:
      connection.payload = std::string_view(random_bytes_).substr(0, kLargeSize);
      connection.client.send(request("GET", url("/large")));
      require(connection.client.readable_within(kWaitTimeout), behaviour, "nothing came");
      break;
    case Behaviour::idle_tunnel:
    case Behaviour::ignores_tunnel:
      connection.payload = some_bytes(kLargeSize);
      open_tunnel(connection);
      break;
    case Behaviour::ignores_stored_miss:
    case Behaviour::origin_trickles_stored:
      connection.payload = some_bytes(is_flooded(behaviour) ? kLargeSize : kSmallSize);
      fetch(connection, own, kStoredOnce);
      break;
    case Behaviour::ignores_relayed_miss:
    case Behaviour::origin_trickles_relayed:
      connection.payload = some_bytes(kLargeSize);
      fetch(connection, own, kNeverStored);
      break;
    case Behaviour::silent_origin:
      connection.payload = some_bytes(kKiB);
      fetch(connection, own, "");
      break;
  }
  // Half of these stall only after a fast start, which has made the proxy's buffers grow.
  const bool relayed =
      behaviour == Behaviour::ignores_relayed_miss || behaviour == Behaviour::ignores_tunnel;
  if (relayed && random_() % 2 == 0) {
    connection.client.read_head();
    run_until(connection, kLargeSize / 2);
  }
}

void SlowConnections::run_until(Connection& connection, std::size_t end) {
  const std::string_view part = connection.payload.substr(0, end);
  const std::string_view unsent = part.substr(std::exchange(connection.sent, end));
  const std::string_view unread = part.substr(std::exchange(connection.received, end));
  const auto sending = std::async(std::launch::async, [&] { connection.server->send(unsent); });
  require(connection.client.read(unread.size()) == unread, connection.behaviour,
          "the body differs");
  sending.wait();
}

void SlowConnections::trickle() {
  for (Connection& connection : open_) {
    if (is_trickling(connection.behaviour)) connection.push(1);
  }
}

void SlowConnections::saturate() {
  for (int still = 0; still < 20; std::this_thread::sleep_for(10ms)) {
    ++still;
    for (Connection& connection : open_) {
      while (is_flooded(connection.behaviour) && connection.push(kMiB)) still = 0;
    }
  }
}

void SlowConnections::finish_some(std::size_t of_each) {
  // Start with the newest, because the proxy may have closed the oldest idle connections.
  std::map<Behaviour, std::size_t> finished;
  for (std::size_t i = open_.size(); i-- > 0;) {
    if (finished[open_[i].behaviour]++ < of_each) finish(open_[i]);
  }
}

void SlowConnections::finish(Connection& connection) {
  if (connection.received > 0) return run_until(connection, connection.payload.size());
  const Behaviour behaviour = connection.behaviour;
  if (behaviour == Behaviour::idle) connection.client.send(request("GET", url("/tiny")));
  if (behaviour == Behaviour::silent_origin)
    connection.server->send(head_for(kStoredOnce, connection.payload));
  const auto sending = std::async(std::launch::async, [&] {
    if (connection.is_upload() || connection.server)
      connection.sender().send(connection.payload.substr(connection.sent));
  });
  if (behaviour == Behaviour::trickles_upload) {
    require(connection.server->read_message().body == connection.payload, behaviour,
            "the upload differs");
    connection.server->send(response(200, kNeverStored, "tiny"));
  }
  const Message reply = connection.client.read_message();
  const bool is_tiny = connection.is_upload() || behaviour == Behaviour::idle;
  require(reply.complete && reply.body == (is_tiny ? "tiny" : connection.payload), behaviour,
          "the body differs, after " + reply.head);
  if (behaviour == Behaviour::ignores_small_hit || behaviour == Behaviour::ignores_large_hit) {
    require(is_hit(reply), behaviour, "it was no hit");
  }
  sending.wait();
}

}  // namespace sepia::test
