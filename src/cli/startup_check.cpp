// Tries each step of the proxy's start that can fail, without leaving anything behind.

#include "startup_check.hpp"

#include <cstdlib>

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include "sepia/admin/server.hpp"
#include "sepia/dns/resolver.hpp"
#include "sepia/proxy/server.hpp"
#include "sepia/store/directory_check.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::cli {
namespace {

// The file is not opened, since that might create one that the service's own user cannot write.
void check_log_path(const std::filesystem::path& path) {
  if (path.empty() || path == "-" || path == "none") return;
  const auto refuse = [&](std::string_view cause) {
    throw Error("log.access: cannot write {}: {}", path.string(), cause);
  };
  std::error_code missing;
  if (std::filesystem::is_directory(path, missing)) refuse("it is a directory");
  if (std::filesystem::is_socket(path, missing)) refuse("it is a socket");
  if (::access(path.c_str(), W_OK) == 0) return;
  if (errno != ENOENT) refuse(errno_text(errno));
  // The file will be created, and if `path` is a symbolic link, then at the link's target.
  const auto created = path.parent_path() / std::filesystem::read_symlink(path, missing);
  if (::access(created.parent_path().c_str(), W_OK | X_OK) != 0) refuse(errno_text(errno));
}

// This is only a warning, because the service may have a capability that this command lacks.
void warn_if_privileged(std::uint16_t port) {
  if (port == 0 || port >= IPPORT_RESERVED) return;
  const UniqueFd socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const int on = 1;
  ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
  if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 &&
      errno == EACCES) {
    log::warning("port {} needs CAP_NET_BIND_SERVICE, which this command does not have", port);
  }
}

// Constructs both servers as `sepia serve` does, but on free ports, and never starts them.
void check_servers(proxy::Options proxy, admin::Options admin) {
  proxy.threads = 1;
  for (Endpoint& endpoint : proxy.listen) warn_if_privileged(std::exchange(endpoint.port, 0));
  if (admin.listen) warn_if_privileged(std::exchange(admin.listen->port, 0));
  const proxy::Server proxy_server(proxy, 0);
  const admin::Server admin_server(admin);
}

}  // namespace

void check_startup(const config::Settings& settings) {
  check_servers(settings.proxy, settings.admin);
  check_log_path(settings.access_log.path);
  // systemd sets MAINPID when it runs the check before a reload. A reload does not open the cache
  // again, and must still work after the cache's disk has failed.
  if (std::getenv("MAINPID") == nullptr) store::check_directory(settings.cache.store.directory);
  dns::Resolver::create(settings.dns, system_clock());
}

}  // namespace sepia::cli
