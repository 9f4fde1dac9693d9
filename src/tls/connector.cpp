// Sets up the TLS client context, and loads the root certificates on a separate thread.

#include "sepia/tls/connector.hpp"

#include <atomic>
#include <condition_variable>
#include <cstdlib>
#include <mutex>
#include <thread>

#include <openssl/err.h>

#include "sepia/util/error.hpp"
#include "sepia/util/ip.hpp"
#include "sepia/util/log.hpp"
#include "sepia/util/thread_name.hpp"

#include "openssl.hpp"
#include "verification.hpp"

namespace sepia::tls {
namespace {

constexpr std::chrono::milliseconds kRootsRetryPause{100};

// Loads only the bundle file: with a directory of roots, OpenSSL would read files during a
// handshake. Returns false if descriptors or memory ran out, which
// SSL_CTX_set_default_verify_file() hides.
bool add_system_roots(X509_STORE* store) {
  const char* chosen = ::secure_getenv(X509_get_default_cert_file_env());
  ERR_clear_error();
  X509_STORE_load_file(store, chosen != nullptr ? chosen : X509_get_default_cert_file());
  const unsigned long error = ERR_peek_error();
  ERR_clear_error();
  const int code = ERR_SYSTEM_ERROR(error) ? ERR_GET_REASON(error) : 0;
  return code != EMFILE && code != ENFILE && code != ENOMEM;
}

// Returns null if descriptors or memory ran out, so that the caller can try again.
Context make_client_context(const std::vector<Certificate>& extra_roots,
                            std::shared_ptr<IntermediateCache> intermediates) {
  Context context = make_context(TLS_client_method());
  verify_servers(context.get(), std::move(intermediates));
  // TLS 1.2 servers renegotiate to ask for an optional client certificate on some paths. OpenSSL
  // allows only the secure kind (RFC 5746), and verifies the server again.
  SSL_CTX_clear_options(context.get(), SSL_OP_NO_RENEGOTIATION);
  // No RSA key below 2048 bits, and no SHA-1 in a chain.
  SSL_CTX_set_security_level(context.get(), std::max(2, SSL_CTX_get_security_level(context.get())));
  require(SSL_CTX_set_alpn_protos(context.get(), kHttp11.data(), kHttp11.size()) == 0, "use ALPN");

  X509_STORE* store = SSL_CTX_get_cert_store(context.get());
  if (!add_system_roots(store)) return nullptr;
  if (sk_X509_OBJECT_num(X509_STORE_get0_objects(store)) <= 0) {
    log::warning("the system has no root certificates; install ca-certificates");
  }
  for (const Certificate& root : extra_roots) {
    require(X509_STORE_add_cert(store, root.get()) == 1, "add a root");
  }
  // What the operator lists is trusted, even if it is not self-signed.
  X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
  return context;
}

}  // namespace

struct Connector::State {
  void load(const std::stop_token& stop) {
    name_this_thread("sepia-roots");
    try {
      for (context = make_client_context(extra_roots, intermediates); !context;
           context = make_client_context(extra_roots, intermediates)) {
        std::unique_lock lock(mutex);
        std::condition_variable_any().wait_for(lock, stop, kRootsRetryPause, [] { return false; });
        if (stop.stop_requested()) return;
      }
    } catch (const std::exception& error) {
      failure = error.what();
    }
    std::unique_lock lock(mutex);
    ready = true;
    const auto callers = std::exchange(waiting, {});
    lock.unlock();
    for (const auto& done : callers) done();
  }

  std::vector<Certificate> extra_roots;
  std::shared_ptr<IntermediateCache> intermediates = std::make_shared<IntermediateCache>();
  // One of these two is set before `ready` is.
  Context context;
  std::string failure;
  std::atomic<bool> ready = false;

  std::mutex mutex;
  std::vector<std::function<void()>> waiting;  // At most one for each running request.
  std::jthread loader;
};

Connector::Connector(const std::filesystem::path& extra_roots) : state_(std::make_unique<State>()) {
  if (!extra_roots.empty()) state_->extra_roots = read_certificates(extra_roots);
}

Connector::~Connector() = default;

bool Connector::is_ready() const {
  return state_->ready;
}

void Connector::prepare(std::function<void()> done) const {
  std::unique_lock lock(state_->mutex);
  if (state_->ready) {
    lock.unlock();
    return done();
  }
  if (!state_->loader.joinable()) {
    state_->loader =
        std::jthread([state = state_.get()](const std::stop_token& stop) { state->load(stop); });
  }
  state_->waiting.push_back(std::move(done));
}

void Connector::add_fetched_issuer(const std::string& url, const std::string& content) const {
  state_->intermediates->add(url, content);
}

std::unique_ptr<Channel> Connector::connect(std::string_view host) const {
  if (!state_->context) throw Error("{}", state_->failure);
  std::string name = certified_name(host);
  Ssl ssl(SSL_new(state_->context.get()));
  require(ssl != nullptr, "start a connection");
  X509_VERIFY_PARAM* checks = SSL_get0_param(ssl.get());
  // RFC 6066, 3: an address is never sent as the server's name.
  if (IpAddress::parse(name)) {
    require(X509_VERIFY_PARAM_set1_ip_asc(checks, name.c_str()) == 1, "verify that address");
  } else {
    X509_VERIFY_PARAM_set_hostflags(
        checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS | X509_CHECK_FLAG_NEVER_CHECK_SUBJECT);
    require(!name.empty() && X509_VERIFY_PARAM_set1_host(checks, name.data(), name.size()) == 1 &&
                SSL_set_tlsext_host_name(ssl.get(), name.c_str()) == 1,
            "verify that name");
  }
  SSL_set_connect_state(ssl.get());
  return std::make_unique<Channel>(ssl.release(), std::move(name));
}

}  // namespace sepia::tls
