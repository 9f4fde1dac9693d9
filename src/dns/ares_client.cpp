// Sets up a c-ares channel, runs its sockets, and converts its results.

#include "ares_client.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include <ares.h>
#include <arpa/nameser.h>
#include <poll.h>

#include "sepia/util/error.hpp"

#include "reply.hpp"

namespace sepia::dns {
namespace {

constexpr std::size_t kMaxAddressesPerFamily = 16;
// The largest UDP reply that we accept (EDNS, RFC 6891). It fits an IPv6 packet of the minimum MTU.
constexpr int kMaxUdpReply = 1232;

// The state of one query, which c-ares owns until it calls back.
struct Query {
  ares_channel channel;
  std::string name;
  int family;
  std::function<void(AresClient::Answer)> done;
};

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

AresClient::Answer make_answer(int status, AddressRecords records) {
  if (records.addresses.empty()) return {{status_of(status)}};
  records.addresses.resize(std::min(records.addresses.size(), kMaxAddressesPerFamily));
  return {{Resolution::Status::found, std::move(records.addresses)},
          std::max(records.ttl, Duration{0})};
}

void on_raw_reply(void* context, int status, int /*timeouts*/, unsigned char* reply, int size) {
  const std::unique_ptr<Query> query(static_cast<Query*>(context));
  if (status == ARES_EDESTRUCTION) return;
  if (status != ARES_SUCCESS) return query->done(make_answer(status, {}));
  const auto records = read_address_records({reply, static_cast<std::size_t>(size)});
  query->done(records ? make_answer(status, *records) : make_answer(ARES_EBADRESP, {}));
}

void on_addresses(void* context, int status, int /*timeouts*/, ares_addrinfo* found) {
  std::unique_ptr<Query> query(static_cast<Query*>(context));
  const std::unique_ptr<ares_addrinfo, decltype(&ares_freeaddrinfo)> info(found, ares_freeaddrinfo);
  if (status == ARES_EDESTRUCTION) return;

  // Two faults of c-ares 1.18 are cured by asking once more and reading the reply ourselves. It
  // rejects an alias that is not a strict host name, such as *.cdn.example. And when a server
  // refuses EDNS, it turns EDNS off but repeats only the first of the queries under way.
  if (status == ARES_EBADRESP || status == ARES_EBADNAME || status == ARES_EFORMERR) {
    const Query again{query->channel, query->name, query->family};
    return ares_search(again.channel, again.name.c_str(), ns_c_in,
                       again.family == AF_INET ? ns_t_a : ns_t_aaaa, on_raw_reply, query.release());
  }

  AddressRecords records;
  for (auto* alias = info ? info->cnames : nullptr; alias != nullptr; alias = alias->next) {
    records.ttl = std::min<Duration>(records.ttl, std::chrono::seconds(alias->ttl));
  }
  for (auto* node = info ? info->nodes : nullptr; node != nullptr; node = node->ai_next) {
    const auto address = IpAddress::from_sockaddr(node->ai_addr);
    if (address) records.addresses.push_back(*address);
    records.ttl = std::min<Duration>(records.ttl, std::chrono::seconds(node->ai_ttl));
  }
  query->done(make_answer(status, std::move(records)));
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
  std::string resolv_conf = options.resolv_conf;
  ares_options settings{};
  settings.lookups = dns_only.data();
  // Each round doubles the wait, so three of them outlast the resolver's own deadline.
  settings.tries = 3;
  settings.timeout =
      static_cast<int>(std::clamp<Duration::rep>(options.timeout.count() / 6, 50, 5000));
  settings.resolvconf_path = resolv_conf.data();
  settings.flags = ARES_FLAG_EDNS;
  settings.ednspsz = kMaxUdpReply;
  int given = ARES_OPT_LOOKUPS | ARES_OPT_TRIES | ARES_OPT_TIMEOUTMS | ARES_OPT_RESOLVCONF |
              ARES_OPT_FLAGS | ARES_OPT_EDNSPSZ;
#ifdef ARES_OPT_QUERY_CACHE
  // Since 1.31 c-ares caches answers for up to an hour, which would override our TTL settings.
  settings.qcache_max_ttl = 0;
  given |= ARES_OPT_QUERY_CACHE;
#endif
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
  // With the search list, wiki.lab could reach wiki.lab.example.edu and so bypass the access rules
  // on that domain. c-ares 1.18 ignores ARES_FLAG_NOSEARCH here, but respects a final dot.
  const bool needs_dot = host.find('.') != std::string::npos && !host.ends_with('.');
  const std::string name = needs_dot ? host + '.' : host;
  // Sorting would open a socket for each address, and Happy Eyeballs has its own order.
  const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = family};
  auto state =
      std::make_unique<Query>(Query{channel_.get(), name, family, counted(std::move(done))});
  starting_ = true;
  ares_getaddrinfo(channel_.get(), name.c_str(), nullptr, &hints, on_addresses, state.release());
  starting_ = false;
}

void AresClient::probe(std::function<void(Answer)> done) {
  if (queries_ >= max_queries_) return done({.asked = false});
  auto state = std::make_unique<Query>(Query{.done = counted(std::move(done))});
  ares_query(channel_.get(), ".", ns_c_in, ns_t_ns, on_raw_reply, state.release());
}

std::function<void(AresClient::Answer)> AresClient::counted(std::function<void(Answer)> done) {
  ++queries_;
  return [this, done = std::move(done)](Answer answer) {
    --queries_;
    answer.asked = !starting_;
    done(std::move(answer));
  };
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
