#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <thread>

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include "sepia/util/ip.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::test {

// A DNS server on loopback whose answers follow from the first label of the name:
//   good*: 127.0.0.1, with a TTL of 60 s      slow*: no answer
//   half*: the same, but no answer for AAAA   others: no such name
//   late*: ::1 at once, and 127.0.0.1 200 ms later
class NameServer {
 public:
  NameServer() {
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof address;
    if (::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), size) != 0) {
      throw std::runtime_error("cannot bind the name server");
    }
    ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &size);
    port_ = ntohs(address.sin_port);
    thread_ = std::jthread([this](const std::stop_token& stop) {
      while (!stop.stop_requested()) answer_one();
    });
  }

  std::string setting() const { return "dns.servers=127.0.0.1:" + std::to_string(port_); }
  Endpoint endpoint() const { return {*IpAddress::parse("127.0.0.1"), port_}; }
  // From now on, slow names are answered like good ones.
  void recover() { recovered_ = true; }
  // How many A queries came for names with that first label.
  int queries(const std::string& label) {
    const std::scoped_lock lock(mutex_);
    return queries_[label];
  }

 private:
  void answer_one() {
    pollfd watched{socket_.get(), POLLIN, 0};
    if (::poll(&watched, 1, 20) <= 0) return;
    std::string packet(512, '\0');
    sockaddr_in peer{};
    socklen_t size = sizeof peer;
    packet.resize(::recvfrom(socket_.get(), packet.data(), packet.size(), 0,
                             reinterpret_cast<sockaddr*>(&peer), &size));
    const std::string label = packet.substr(13, static_cast<unsigned char>(packet.at(12)));
    packet.resize(packet.find('\0', 12) + 5);
    const bool wants_v4 = packet.at(packet.size() - 3) == 1;
    if (wants_v4) {
      const std::scoped_lock lock(mutex_);
      ++queries_[label];
    }
    const bool slow = label.starts_with("slow");
    if ((slow && !recovered_) || (label.starts_with("half") && !wants_v4)) return;

    const bool late = label.starts_with("late");
    const bool exists = label.starts_with("good") || label.starts_with("half") || late || slow;
    const bool answers = exists && (wants_v4 || late);
    if (late && wants_v4) std::this_thread::sleep_for(std::chrono::milliseconds(200));
    packet.replace(2, 10,
                   {'\x81', exists ? '\x80' : '\x83', 0, 1, 0, answers ? '\1' : '\0', 0, 0, 0, 0});
    if (exists && wants_v4)
      packet.append({'\xc0', 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 127, 0, 0, 1});
    if (answers && !wants_v4) {
      packet.append({'\xc0', 12, 0, 28, 0, 1, 0, 0, 0, 60, 0, 16}).append(15, '\0').append(1, '\1');
    }
    ::sendto(socket_.get(), packet.data(), packet.size(), 0, reinterpret_cast<sockaddr*>(&peer),
             size);
  }

  UniqueFd socket_{::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)};
  std::uint16_t port_ = 0;
  std::atomic<bool> recovered_ = false;
  std::mutex mutex_;
  std::map<std::string, int> queries_;
  std::jthread thread_;
};

}  // namespace sepia::test
