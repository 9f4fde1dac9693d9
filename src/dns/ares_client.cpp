#include "ares_client.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include <ares.h>
#include <poll.h>

#include "sepia/util/error.hpp"

namespace sepia::dns {
namespace {

constexpr std::size_t kMaxAddressesPerFamily = 16;

using AnswerCallback = std::function<void(AresClient::Answer)>;

void check_ares(int status) {
  if (status != ARES_SUCCESS) throw Error("cannot set up DNS: {}", ares_strerror(status));
}

Resolution::Status status_of(int ares_status) {
  switch (ares_status) {
    case ARES_SUCCESS:
    case ARES_ENODATA:
    case ARES_ENOTFOUND:
    case ARES_EBADNAME:
      return Resolution::Status::not_found;
    case ARES_ETIMEOUT:
      return Resolution::Status::timed_out;
    default:
      return Resolution::Status::failed;
  }
}

void on_addresses(void* context, int status, int /*timeouts*/, ares_addrinfo* found) {
  const std::unique_ptr<AnswerCallback> done(static_cast<AnswerCallback*>(context));
  const std::unique_ptr<ares_addrinfo, decltype(&ares_freeaddrinfo)> info(found, ares_freeaddrinfo);
  if (status == ARES_EDESTRUCTION) return;

  Resolution resolution{status_of(status)};
  int ttl = INT_MAX;
  for (auto* alias = info ? info->cnames : nullptr; alias != nullptr; alias = alias->next) {
    ttl = std::min(ttl, alias->ttl);
  }
  for (auto* node = info ? info->nodes : nullptr; node != nullptr; node = node->ai_next) {
    const auto address = IpAddress::from_sockaddr(node->ai_addr);
    if (!address || resolution.addresses.size() == kMaxAddressesPerFamily) continue;
    resolution.status = Resolution::Status::found;
    resolution.addresses.push_back(*address);
    ttl = std::min(ttl, node->ai_ttl);
  }
  (*done)({std::move(resolution), std::chrono::seconds(std::max(ttl, 0))});
}

}  // namespace

void AresClient::Destroy::operator()(ares_channeldata* channel) const {
  ares_destroy(channel);
}

AresClient::AresClient(const Options& options, std::size_t max_queries)
    : max_queries_(max_queries) {
  static const int initialised = ares_library_init(ARES_LIB_INIT_ALL);
  check_ares(initialised);

  std::string dns_only = "b";
  ares_options settings{};
  settings.lookups = dns_only.data();
  // Each round doubles the wait, so three of them outlast the resolver's own deadline.
  settings.tries = 3;
  settings.timeout =
      static_cast<int>(std::clamp<Duration::rep>(options.timeout.count() / 6, 50, 5000));
  const int given = ARES_OPT_LOOKUPS | ARES_OPT_TRIES | ARES_OPT_TIMEOUTMS;
  ares_channel channel = nullptr;
  check_ares(ares_init_options(&channel, &settings, given));
  channel_.reset(channel);

  std::string servers;
  for (const Endpoint& server : options.servers) {
    servers += (servers.empty() ? "" : ",") + server.to_string();
  }
  if (!servers.empty()) check_ares(ares_set_servers_ports_csv(channel, servers.c_str()));
}

void AresClient::query(const std::string& host, int family, std::function<void(Answer)> done) {
  if (queries_ >= max_queries_) return done({.asked = false});
  auto ended = std::make_unique<AnswerCallback>([this, done = std::move(done)](Answer answer) {
    --queries_;
    answer.asked = !starting_;
    done(std::move(answer));
  });
  // Completed, wiki.lab would reach wiki.lab.example.edu past the rules on that domain. c-ares 1.18
  // ignores ARES_FLAG_NOSEARCH here, but heeds a final dot.
  const bool needs_dot = host.find('.') != std::string::npos && !host.ends_with('.');
  const std::string name = needs_dot ? host + '.' : host;
  // Sorting would open a socket for each address, and Happy Eyeballs has its own order.
  const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = family};
  ++queries_;
  starting_ = true;
  ares_getaddrinfo(channel_.get(), name.c_str(), nullptr, &hints, on_addresses, ended.release());
  starting_ = false;
}

void AresClient::poll(int wake_fd, Duration limit) {
  std::array<ares_socket_t, ARES_GETSOCK_MAXNUM> sockets{};
  const auto wanted =
      static_cast<unsigned>(ares_getsock(channel_.get(), sockets.data(), sockets.size()));
  std::vector<pollfd> watched{{wake_fd, POLLIN, 0}};
  for (std::size_t i = 0; i < sockets.size(); ++i) {
    const bool reads = (wanted >> i & 1U) != 0;
    const bool writes = (wanted >> (i + ARES_GETSOCK_MAXNUM) & 1U) != 0;
    const auto events = static_cast<short>((reads ? POLLIN : 0) | (writes ? POLLOUT : 0));
    if (events != 0) watched.push_back({sockets.at(i), events, 0});
  }
  if (timeval retry{}; ares_timeout(channel_.get(), nullptr, &retry) != nullptr) {
    limit = std::min(limit, Duration(retry.tv_sec * 1000 + retry.tv_usec / 1000 + 1));
  }
  ::poll(watched.data(), watched.size(), static_cast<int>(std::max(limit, Duration{0}).count()));

  for (const pollfd& socket : std::span(watched).subspan(1)) {
    ares_process_fd(channel_.get(), (socket.revents & ~POLLOUT) != 0 ? socket.fd : ARES_SOCKET_BAD,
                    (socket.revents & POLLOUT) != 0 ? socket.fd : ARES_SOCKET_BAD);
  }
  ares_process_fd(channel_.get(), ARES_SOCKET_BAD, ARES_SOCKET_BAD);
}

}  // namespace sepia::dns
