// Writes configurations for nginx and Squid, and starts them.

#include "support/peers.hpp"

#include <csignal>

#include <fmt/format.h>

#include "support/reports.hpp"

namespace sepia::test {
namespace {

std::vector<std::string> with_sbin(std::vector<std::string> environment) {
  const char* path = std::getenv("PATH");
  environment.push_back(fmt::format("PATH={}:/usr/sbin", path != nullptr ? path : "/usr/bin"));
  return environment;
}

bool accepts_connections(const Endpoint& endpoint) try {
  Wire::connect(endpoint);
  return true;
} catch (const std::exception&) {
  return false;
}

// Without a master process, nginx keeps its user, and so can read the test's private directories.
constexpr std::string_view kNginxConfiguration = R"(
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
  types {{ text/html html; text/css css; text/javascript js; image/svg+xml svg; }}
  default_type application/octet-stream;
  log_format brief '$scheme $request_method $request_uri $status';
  access_log access.log brief;
  client_body_temp_path temp;
  proxy_temp_path temp;
  fastcgi_temp_path temp;
  uwsgi_temp_path temp;
  scgi_temp_path temp;
  server {{
    listen 127.0.0.1:80;
    listen 127.0.0.1:443 ssl;
    ssl_certificate certificate.pem;
    ssl_certificate_key key.pem;
    root "{}";
    {}
  }}
}}
)";

std::vector<std::string> prepare_nginx(const TempDir& directory, const std::filesystem::path& root,
                                       std::string_view directives) {
  output_of({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-noenc", "-subj", "/CN=test", "-keyout", directory / "key.pem", "-out",
             directory / "certificate.pem"});
  const auto file =
      directory.write("nginx.conf", fmt::format(kNginxConfiguration, root.string(), directives));
  return {"nginx", "-e", "stderr", "-p", directory.path(), "-c", file};
}

constexpr std::string_view kSquidConfiguration = R"(
http_port {0}
visible_hostname parent.test
pid_filename none
cache deny all
cache_mem 0
cache_log /dev/null
access_log stdio:{1}/access.log
hosts_file {1}/hosts
dns_nameservers 127.0.0.1
netdb_filename none
pinger_enable off
max_filedescriptors 1024
shutdown_lifetime 0 seconds
)";

constexpr std::string_view kSquidLogin = R"(
auth_param basic program /usr/lib/squid/basic_ncsa_auth {}
acl known proxy_auth REQUIRED
http_access deny !known
)";

std::vector<std::string> prepare_squid(const TempDir& directory, std::string_view hosts,
                                       std::string_view htpasswd) {
  using std::filesystem::perms;
  // Started by root, Squid becomes another user.
  std::filesystem::permissions(directory.path(), perms::owner_all | perms::others_exec);
  const auto share = [&](std::string_view name, std::string_view content, perms access) {
    auto file = directory.write(name, content);
    std::filesystem::permissions(file, access, std::filesystem::perm_options::add);
    return file;
  };
  share("access.log", "", perms::others_read | perms::others_write);
  share("hosts", hosts, perms::others_read);
  std::string text = fmt::format(kSquidConfiguration, Squid::kAddress, directory.path().string());
  if (!htpasswd.empty()) {
    text += fmt::format(kSquidLogin, share("users", htpasswd, perms::others_read).string());
  }
  text += "http_access allow all\n";
  // The service name keeps its shared memory apart from that of any other Squid.
  const std::string service = fmt::format("sepiatest{}", ::getpid());
  return {"squid", "-N", "-d1", "-n", service, "-f", share("squid.conf", text, perms::others_read)};
}

}  // namespace

std::string output_of(const std::vector<std::string>& command) {
  const Finished finished = run(command, {}, 4 * kWaitTimeout);
  if (finished.status != 0) {
    throw std::runtime_error(
        fmt::format("{} failed: {}{}", fmt::join(command, " "), finished.output, finished.errors));
  }
  return finished.output;
}

Finished curl(const std::vector<std::string>& arguments) {
  std::vector<std::string> command{"curl",         "--disable", "--silent",
                                   "--show-error", "--noproxy", ""};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return run(command, {"http_proxy=", "https_proxy=", "HTTPS_PROXY=", "all_proxy=", "ALL_PROXY="});
}

std::vector<std::string> resolving_only(const TempDir& directory, std::string_view hosts) {
  return {"--set", "dns.servers=127.0.0.1:9", "--set",
          "dns.hosts_file=" + directory.write("hosts", hosts).string()};
}

Daemon::Daemon(const std::vector<std::string>& command, std::string_view address,
               std::vector<std::string> environment)
    : Process(command, with_sbin(std::move(environment))) {
  const Endpoint endpoint = *Endpoint::parse(address);
  if (!eventually([&] { return !running() || accepts_connections(endpoint); }) || !running()) {
    throw std::runtime_error(command.front() + " did not start: " + errors());
  }
}

Nginx::Nginx(const std::filesystem::path& root, std::string_view directives)
    : daemon_(prepare_nginx(directory_, root, directives), "127.0.0.1:443") {}

std::vector<std::string> Nginx::requests() const {
  return lines_of(read_file(directory_ / "access.log"));
}

Squid::Squid(std::string_view hosts, std::string_view htpasswd)
    : daemon_(prepare_squid(directory_, hosts, htpasswd), kAddress) {}

// Killed outright, it would leave its shared memory behind.
Squid::~Squid() {
  daemon_.signal(SIGINT);
  eventually([&] { return !daemon_.running(); });
}

}  // namespace sepia::test
