#include "crowd.hpp"

#include <array>
#include <future>
#include <map>

#include <fmt/format.h>
#include <poll.h>
#include <sys/socket.h>

#include "support/reports.hpp"

namespace sepia::test {
namespace {

// The largest that Sepia holds whole, and more of them than its memory tier takes.
constexpr std::size_t kSmallSize = kMiB;
constexpr std::size_t kSmallObjects = 8;
constexpr std::size_t kLargeSize = 3 * kMiB;
// Each origin connection ends with its exchange, so that the next one has to be accepted.
constexpr std::string_view kStoredOnce = "Connection: close\r\nCache-Control: max-age=3600\r\n";
constexpr std::string_view kNeverStored = "Connection: close\r\nCache-Control: no-store\r\n";

struct HabitFacts {
  std::string_view name;
  std::uint64_t memory;
};
constexpr std::array<HabitFacts, 12> kHabits{{
    {"idle clients", 16 * kKiB},
    {"idle tunnels", 32 * kKiB},
    {"trickling heads", 256 * kKiB},
    {"trickling uploads", 128 * kKiB},
    {"unread small hits", 1280 * kKiB},
    {"unread large hits", 512 * kKiB},
    {"unread stored misses", 4 * kMiB},
    {"unread relayed misses", kMiB},
    {"unread tunnels", kMiB},
    {"silent origins", 128 * kKiB},
    {"trickling storable bodies", 128 * kKiB},
    {"trickling unstorable bodies", 128 * kKiB},
}};

void insist(bool holds, Habit habit, std::string_view otherwise) {
  if (!holds) throw std::runtime_error(fmt::format("{}: {}", name_of(habit), otherwise));
}

bool is_trickling(Habit habit) {
  return habit == Habit::trickles_head || habit == Habit::trickles_upload ||
         habit == Habit::origin_trickles_stored || habit == Habit::origin_trickles_relayed;
}

bool is_flooded(Habit habit) {
  return habit == Habit::ignores_stored_miss || habit == Habit::ignores_relayed_miss ||
         habit == Habit::ignores_tunnel;
}

std::string head_for(std::string_view fields, std::string_view body) {
  return fmt::format("HTTP/1.1 200 OK\r\n{}Content-Length: {}\r\n\r\n", fields, body.size());
}

}  // namespace

std::string_view name_of(Habit habit) {
  return kHabits.at(static_cast<std::size_t>(habit)).name;
}

std::uint64_t memory_allowed_for(Habit habit) {
  return kHabits.at(static_cast<std::size_t>(habit)).memory;
}

bool Crowd::Member::goes_up() const {
  return habit == Habit::trickles_head || habit == Habit::trickles_upload;
}

bool Crowd::Member::push(std::size_t at_most) {
  const std::string_view piece = payload.substr(sent, at_most);
  if (piece.empty()) return false;
  const ssize_t size =
      ::send(sender().fd(), piece.data(), piece.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  insist(size > 0 || errno == EAGAIN, habit, "the proxy dropped the connection");
  if (size > 0) sent += size;
  return size > 0;
}

Crowd::Crowd(const Endpoint& proxy, std::uint64_t seed)
    : proxy_(proxy), random_(seed), noise_(pattern(kLargeSize + kMiB, seed)) {
  std::tie(listener_, origin_) = listen_on_free_port();
  long_head_ = request("GET", url("/tiny"), "Cookie: " + std::string(60 * kKiB, 'c') + "\r\n");
}

std::string Crowd::url(std::string_view path) const {
  return fmt::format("http://{}{}", origin_.to_string(), path);
}

// A hundred connections from each address.
Wire Crowd::connect() {
  const auto number = static_cast<std::uint32_t>(connections_++ / 100);
  return Wire::connect(proxy_, IpAddress::from_v4(0x7f010001 + number).to_string());
}

Wire Crowd::accept() {
  pollfd watched{listener_.get(), POLLIN, 0};
  if (::poll(&watched, 1, static_cast<int>(kPatience / 1ms)) <= 0) {
    throw std::runtime_error(fmt::format("connection {} did not reach the origin", connections_));
  }
  return Wire(UniqueFd(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)));
}

std::string_view Crowd::small_object(std::size_t number) const {
  return std::string_view(noise_).substr(number, kSmallSize);
}

std::string_view Crowd::some_bytes(std::size_t size) {
  return std::string_view(noise_).substr(random_() % kMiB, size);
}

void Crowd::store_objects() {
  const auto store = [&](const std::string& path, std::string_view body) {
    Member member{Habit::ignores_stored_miss, connect(), {}, body};
    fetch(member, path, kStoredOnce);
    finish(member);
  };
  store("/tiny", "tiny");
  store("/large", std::string_view(noise_).substr(0, kLargeSize));
  for (std::size_t i = 0; i < kSmallObjects; ++i)
    store(fmt::format("/small{}", i), small_object(i));
}

// With no `fields`, the origin does not answer.
void Crowd::fetch(Member& member, std::string_view path, std::string_view fields) {
  member.client.send(request("GET", url(path)));
  member.server = accept();
  insist(member.server->read_head().target() == path, member.habit, "another request came");
  if (!fields.empty()) member.server->send(head_for(fields, member.payload));
}

void Crowd::open_tunnel(Member& member) {
  member.client.send(request("CONNECT", origin_.to_string()));
  member.server = accept();
  insist(member.client.read_head().status() == 200, member.habit, "no tunnel was opened");
  member.server->send(head_for("", member.payload));
}

void Crowd::add(Habit habit) {
  Member& member = members_.emplace_back(Member{habit, connect()});
  const std::string own = fmt::format("/{}", connections_);
  switch (habit) {
    case Habit::idle:
      // Half have never sent anything.
      if (random_() % 2 == 0) break;
      member.client.send(request("GET", url("/tiny")));
      insist(member.client.read_message().body == "tiny", habit, "it was not served");
      break;
    case Habit::trickles_head:
      member.payload = long_head_;
      member.sent = 1 + random_() % (long_head_.size() - kKiB);
      member.client.send(member.payload.substr(0, member.sent));
      break;
    case Habit::trickles_upload:
      member.payload = some_bytes(100 * kKiB);
      member.client.send(
          request("PUT", url(own), fmt::format("Content-Length: {}\r\n", member.payload.size())));
      member.server = accept();
      break;
    case Habit::ignores_small_hit: {
      const std::size_t number = small_hits_++ % kSmallObjects;
      member.payload = small_object(number);
      member.client.send(request("GET", url(fmt::format("/small{}", number))));
      insist(member.client.readable_within(kPatience), habit, "nothing came");
      break;
    }
    case Habit::ignores_large_hit:
      member.payload = std::string_view(noise_).substr(0, kLargeSize);
      member.client.send(request("GET", url("/large")));
      insist(member.client.readable_within(kPatience), habit, "nothing came");
      break;
    case Habit::idle_tunnel:
    case Habit::ignores_tunnel:
      member.payload = some_bytes(kLargeSize);
      open_tunnel(member);
      break;
    case Habit::ignores_stored_miss:
    case Habit::origin_trickles_stored:
      member.payload = some_bytes(is_flooded(habit) ? kLargeSize : kSmallSize);
      fetch(member, own, kStoredOnce);
      break;
    case Habit::ignores_relayed_miss:
    case Habit::origin_trickles_relayed:
      member.payload = some_bytes(kLargeSize);
      fetch(member, own, kNeverStored);
      break;
    case Habit::silent_origin:
      member.payload = some_bytes(kKiB);
      fetch(member, own, "");
      break;
  }
  // Half of these stall only after a fast start, which has made the proxy's buffers grow.
  const bool relayed = habit == Habit::ignores_relayed_miss || habit == Habit::ignores_tunnel;
  if (relayed && random_() % 2 == 0) {
    member.client.read_head();
    run_until(member, kLargeSize / 2);
  }
}

void Crowd::run_until(Member& member, std::size_t end) {
  const std::string_view part = member.payload.substr(0, end);
  const std::string_view unsent = part.substr(std::exchange(member.sent, end));
  const std::string_view unread = part.substr(std::exchange(member.received, end));
  const auto sending = std::async(std::launch::async, [&] { member.server->send(unsent); });
  insist(member.client.read(unread.size()) == unread, member.habit, "the body differs");
  sending.wait();
}

void Crowd::trickle() {
  for (Member& member : members_) {
    if (is_trickling(member.habit)) member.push(1);
  }
}

void Crowd::saturate() {
  for (int still = 0; still < 20; std::this_thread::sleep_for(10ms)) {
    ++still;
    for (Member& member : members_) {
      while (is_flooded(member.habit) && member.push(kMiB)) still = 0;
    }
  }
}

void Crowd::finish_some(std::size_t of_each) {
  // The newest, since the oldest idle ones may have been displaced.
  std::map<Habit, std::size_t> finished;
  for (std::size_t i = members_.size(); i-- > 0;) {
    if (finished[members_[i].habit]++ < of_each) finish(members_[i]);
  }
}

void Crowd::finish(Member& member) {
  if (member.received > 0) return run_until(member, member.payload.size());
  const Habit habit = member.habit;
  if (habit == Habit::idle) member.client.send(request("GET", url("/tiny")));
  if (habit == Habit::silent_origin) member.server->send(head_for(kStoredOnce, member.payload));
  const auto sending = std::async(std::launch::async, [&] {
    if (member.goes_up() || member.server) member.sender().send(member.payload.substr(member.sent));
  });
  if (habit == Habit::trickles_upload) {
    insist(member.server->read_message().body == member.payload, habit, "the upload differs");
    member.server->send(response(200, kNeverStored, "tiny"));
  }
  const Message reply = member.client.read_message();
  const bool is_tiny = member.goes_up() || habit == Habit::idle;
  insist(reply.complete && reply.body == (is_tiny ? "tiny" : member.payload), habit,
         "the body differs, after " + reply.head);
  if (habit == Habit::ignores_small_hit || habit == Habit::ignores_large_hit) {
    insist(is_hit(reply), habit, "it was no hit");
  }
  sending.wait();
}

}  // namespace sepia::test
