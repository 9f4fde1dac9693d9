// Builds the replies of the scripted DNS server (RFC 1035, 4.1).

#include "support/name_server.hpp"

#include <arpa/inet.h>
#include <arpa/nameser.h>
#include <poll.h>
#include <sys/socket.h>

namespace sepia::test {
namespace {

// A compression pointer to the name in the question.
const std::string kQuestionName = "\xc0\x0c";

std::string dns_record(const std::string& owner, char type, const std::string& data) {
  return owner + std::string{0, type, 0, ns_c_in, 0, 0, 0, 60, 0, static_cast<char>(data.size())} +
         data;
}

std::string dns_name_below_cdn(const std::string& label) {
  return static_cast<char>(label.size()) + label + "\3cdn\4test" + '\0';
}

std::vector<std::string> dns_records_for(const std::string& label, bool wants_v4) {
  std::vector<std::string> records;
  std::string owner = kQuestionName;
  if (label.starts_with("star") || label.starts_with("odd")) {
    owner = dns_name_below_cdn(label.starts_with("star") ? "*" : "a b+c");
    records.push_back(dns_record(kQuestionName, ns_t_cname, owner));
  }
  if (wants_v4) {
    const char count = label.starts_with("many") ? 40 : 1;
    for (char last = 1; last <= count; ++last) {
      records.push_back(dns_record(owner, ns_t_a, {127, 0, 0, last}));
    }
  } else if (label.starts_with("late")) {
    records.push_back(dns_record(owner, ns_t_aaaa, std::string(15, '\0') + '\1'));
  }
  return records;
}

// `question` is a query's header and question.
std::string dns_reply(std::string question, int code, const std::vector<std::string>& records = {},
                      bool truncated = false) {
  question.replace(2, 10,
                   {truncated ? '\x83' : '\x81', static_cast<char>(0x80 | code), 0, 1, 0,
                    static_cast<char>(records.size()), 0, 0, 0, 0});
  for (const std::string& record : records) question += record;
  return question;
}

}  // namespace

NameServer::NameServer(const std::string& address, std::uint16_t port)
    : socket_(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in local{AF_INET, htons(port), {::inet_addr(address.c_str())}, {}};
  socklen_t size = sizeof local;
  if (::bind(socket_.get(), reinterpret_cast<sockaddr*>(&local), size) != 0) {
    throw std::runtime_error("cannot bind the name server");
  }
  ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&local), &size);
  endpoint_ = {*IpAddress::parse(address), ntohs(local.sin_port)};
  thread_ = std::jthread([this](const std::stop_token& stop) {
    while (!stop.stop_requested()) answer_one();
  });
}

int NameServer::queries(const std::string& label) {
  const std::scoped_lock lock(mutex_);
  return queries_[label];
}

void NameServer::answer_one() {
  pollfd watched{socket_.get(), POLLIN, 0};
  if (::poll(&watched, 1, 20) <= 0) return;
  std::string query(NS_PACKETSZ, '\0');
  sockaddr_in peer{};
  socklen_t size = sizeof peer;
  query.resize(::recvfrom(socket_.get(), query.data(), query.size(), 0,
                          reinterpret_cast<sockaddr*>(&peer), &size));
  const std::string reply = reply_to(query);
  if (reply.empty()) return;
  ::sendto(socket_.get(), reply.data(), reply.size(), 0, reinterpret_cast<sockaddr*>(&peer), size);
}

std::string NameServer::reply_to(const std::string& query) {
  const std::string label =
      query.substr(NS_HFIXEDSZ + 1, static_cast<unsigned char>(query.at(NS_HFIXEDSZ)));
  const std::string question = query.substr(0, query.find('\0', NS_HFIXEDSZ) + 1 + NS_QFIXEDSZ);
  const bool has_edns = query.size() > question.size();
  const bool wants_v4 = question.at(question.size() - 3) == ns_t_a;
  if (has_edns && refuses_edns_) return dns_reply(question, ns_r_formerr);
  if (wants_v4) {
    const std::scoped_lock lock(mutex_);
    ++queries_[label];
  }

  if (label.starts_with("slow") && !recovered_) return {};
  if (label.starts_with("half") && !wants_v4) return {};
  if (label.starts_with("late") && wants_v4) {
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
  for (const char* kind : {"good", "half", "late", "slow", "star", "odd", "many"}) {
    if (!label.starts_with(kind)) continue;
    const std::string reply = dns_reply(question, ns_r_noerror, dns_records_for(label, wants_v4));
    const bool fits = has_edns || reply.size() <= NS_PACKETSZ;
    return fits ? reply : dns_reply(question, ns_r_noerror, {}, true);
  }
  return dns_reply(question, ns_r_nxdomain);
}

}  // namespace sepia::test
