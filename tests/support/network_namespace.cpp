// Creates a network namespace, as root or as an ordinary user, and configures its loopback
// interface.

#include "support/network_namespace.hpp"

#include <cerrno>
#include <cstring>
#include <fstream>
#include <system_error>

#include <arpa/inet.h>
#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

namespace sepia::test {
namespace {

void require_success(bool succeeded, const std::string& what) {
  if (!succeeded) throw std::system_error(errno, std::generic_category(), what);
}

void write_kernel_setting(const std::string& path, const std::string& value) {
  std::ofstream file(path);
  require_success(static_cast<bool>(file << value << std::flush), "cannot write " + path);
}

// The user keeps their own id, so that servers do not take themselves for root.
void unshare_as_ordinary_user() {
  const std::string user = std::to_string(::geteuid());
  const std::string group = std::to_string(::getegid());
  require_success(::unshare(CLONE_NEWUSER | CLONE_NEWNET) == 0,
                  "this test needs a network namespace; run it as root, or allow user namespaces");
  write_kernel_setting("/proc/self/setgroups", "deny");
  write_kernel_setting("/proc/self/uid_map", user + " " + user + " 1");
  write_kernel_setting("/proc/self/gid_map", group + " " + group + " 1");
}

void configure_interface(const std::string& name, unsigned long command, ifreq request) {
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  const UniqueFd socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  require_success(::ioctl(socket.get(), command, &request) == 0, "cannot configure " + name);
}

ifreq address_request(const std::string& text) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  if (::inet_pton(AF_INET, text.c_str(), &address.sin_addr) != 1) {
    throw std::invalid_argument("not an IPv4 address: " + text);
  }
  ifreq request{};
  std::memcpy(&request.ifr_addr, &address, sizeof address);
  return request;
}

}  // namespace

NetworkNamespace::NetworkNamespace()
    : previous_(::open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC)) {
  if (::unshare(CLONE_NEWNET) != 0) unshare_as_ordinary_user();
  ifreq up{};
  up.ifr_flags = IFF_UP;
  configure_interface("lo", SIOCSIFFLAGS, up);
  if (::geteuid() != 0) write_kernel_setting("/proc/sys/net/ipv4/ip_unprivileged_port_start", "0");
}

NetworkNamespace::~NetworkNamespace() {
  ::setns(previous_.get(), CLONE_NEWNET);
}

void NetworkNamespace::add_address(const std::string& address, const std::string& netmask) {
  const std::string alias = "lo:" + std::to_string(++added_);
  configure_interface(alias, SIOCSIFADDR, address_request(address));
  configure_interface(alias, SIOCSIFNETMASK, address_request(netmask));
}

}  // namespace sepia::test
