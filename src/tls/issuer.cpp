// The TLS server context, the cache of host certificates, and the queue for signing them.

#include "sepia/tls/issuer.hpp"

#include <map>
#include <mutex>

#include "sepia/util/lru_map.hpp"
#include "sepia/util/worker_pool.hpp"

#include "openssl.hpp"

namespace sepia::tls {
namespace {

int check_server_name(SSL* ssl, int* alert, void* /*argument*/) {
  const char* name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  const auto* channel = static_cast<const Channel*>(SSL_get_app_data(ssl));
  if (name == nullptr || certified_name(name) == channel->host()) return SSL_TLSEXT_ERR_OK;
  *alert = SSL_AD_UNRECOGNIZED_NAME;
  return SSL_TLSEXT_ERR_ALERT_FATAL;
}

// RFC 7301, 3.2: a client that offers only other protocols is refused.
int choose_protocol(SSL* /*ssl*/, const unsigned char** chosen, unsigned char* chosen_size,
                    const unsigned char* offered, unsigned offered_size, void* /*argument*/) {
  // OpenSSL has checked the lengths in the list.
  std::string_view rest(reinterpret_cast<const char*>(offered), offered_size);
  std::string_view best;
  while (!rest.empty()) {
    const std::string_view protocol = rest.substr(1, static_cast<unsigned char>(rest.front()));
    if (protocol == "http/1.1" || (protocol == "http/1.0" && best.empty())) best = protocol;
    rest.remove_prefix(1 + protocol.size());
  }
  if (best.empty()) return SSL_TLSEXT_ERR_ALERT_FATAL;
  *chosen = reinterpret_cast<const unsigned char*>(best.data());
  *chosen_size = static_cast<unsigned char>(best.size());
  return SSL_TLSEXT_ERR_OK;
}

Context make_server_context() {
  Context context = make_context(TLS_server_method());
  require(SSL_CTX_set_cipher_list(context.get(), "ECDHE+AESGCM:ECDHE+CHACHA20") == 1,
          "choose ciphers");
  SSL_CTX_set_mode(context.get(), SSL_MODE_NO_AUTO_CHAIN);
  SSL_CTX_set_tlsext_servername_callback(context.get(), check_server_name);
  SSL_CTX_set_alpn_select_cb(context.get(), choose_protocol, nullptr);
  return context;
}

}  // namespace

class Issuer::Impl {
 public:
  using Callback = std::function<void(Issued)>;

  Impl(Authority authority, const Clock& clock, IssuerLimits limits)
      : authority_(std::move(authority)), clock_(clock), limits_(limits) {}

  SSL_CTX* context() const { return context_.get(); }

  LeafPtr cached(const std::string& host) {
    const std::scoped_lock lock(mutex_);
    return find(host);
  }

  void issue(const std::string& host, Callback done) {
    std::unique_lock lock(mutex_);
    if (LeafPtr leaf = find(host)) {
      lock.unlock();
      return done({std::move(leaf)});
    }
    const bool queued =
        waiting_ < limits_.waiting &&
        (callers_.contains(host) || pool_.submit([this, host] { sign_for_callers(host); }));
    if (!queued) {
      lock.unlock();
      return done({nullptr, "too many certificates are waiting to be signed"});
    }
    callers_[host].push_back(std::move(done));
    ++waiting_;
  }

 private:
  struct CachedLeaf {
    LeafPtr leaf;
    Time signed_at;
  };

  void sign_for_callers(const std::string& host) {
    const Time now = clock_.now();
    const Issued issued = sign(host, now);

    std::unique_lock lock(mutex_);
    if (issued.leaf) leaves_[host] = {issued.leaf, now};
    const std::vector<Callback> callers = std::move(callers_.extract(host).mapped());
    waiting_ -= callers.size();
    lock.unlock();
    for (const Callback& done : callers) done(issued);
  }

  Issued sign(const std::string& host, Time now) const try {
    return {authority_.sign(host, now)};
  } catch (const std::exception& error) {
    return {nullptr, error.what()};
  }

  LeafPtr find(const std::string& host) {
    const CachedLeaf* found = leaves_.find(host);
    if (found == nullptr) return nullptr;
    const CachedLeaf& entry = *found;
    const Time now = clock_.now();
    const bool expired = ASN1_TIME_cmp_time_t(X509_get0_notAfter(entry.leaf->certificate.get()),
                                              std::chrono::system_clock::to_time_t(now)) < 1;
    // If the clock was set back, the certificate may not be valid yet.
    if (expired || now < entry.signed_at ||
        now - entry.signed_at >= Duration(Authority::kLeafLifetime) / 2) {
      leaves_.erase(host);
      return nullptr;
    }
    return entry.leaf;
  }

  const Authority authority_;
  const Clock& clock_;
  const IssuerLimits limits_;
  const Context context_ = make_server_context();

  std::mutex mutex_;  // Guards the next three.
  LruMap<std::string, CachedLeaf> leaves_{limits_.cached};
  std::map<std::string, std::vector<Callback>> callers_;  // By the host that is being signed for.
  std::size_t waiting_ = 0;
  WorkerPool pool_{{.thread_name = "sepia-sign", .max_waiting = limits_.waiting}};
};

Issuer::Issuer(Authority authority, const Clock& clock, IssuerLimits limits)
    : impl_(std::make_unique<Impl>(std::move(authority), clock, limits)) {}

Issuer::~Issuer() = default;

LeafPtr Issuer::cached(std::string_view host) {
  return impl_->cached(certified_name(host));
}

void Issuer::issue(std::string_view host, std::function<void(Issued)> done) {
  impl_->issue(certified_name(host), std::move(done));
}

std::unique_ptr<Channel> Issuer::accept(const Leaf& leaf) const {
  Ssl ssl(SSL_new(impl_->context()));
  require(ssl && SSL_use_cert_and_key(ssl.get(), leaf.certificate.get(), leaf.key.get(), nullptr,
                                      1) == 1,
          "use a certificate");
  for (const Certificate& link : leaf.chain) {
    require(SSL_add1_chain_cert(ssl.get(), link.get()) == 1, "use the CA's chain");
  }
  SSL_set_accept_state(ssl.get());
  return std::make_unique<Channel>(ssl.release(), leaf.host);
}

}  // namespace sepia::tls
