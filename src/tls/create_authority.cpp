// Creates the key and certificate of a new CA, for `sepia ca create`.

#include <fcntl.h>
#include <openssl/pem.h>

#include "sepia/tls/authority.hpp"
#include "sepia/util/domain_set.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/ip.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/unique_fd.hpp"

#include "certificate.hpp"

namespace sepia::tls {
namespace {

// RFC 5280, 4.2.1.10. A kind of name that no constraint mentions would stay unlimited.
std::string name_constraints(const std::vector<std::string>& domains) {
  std::string names;
  std::string addresses;
  for (const std::string& domain : domains) {
    const std::string name = DomainSet::Pattern::parse(domain).name;
    if (const auto address = IpAddress::parse(name)) {
      addresses += fmt::format(
          ",permitted;IP:{}/{}", name,
          address->is_v4() ? "255.255.255.255" : "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff");
    } else {
      names += ",permitted;DNS:" + name;
    }
  }
  if (names.empty()) names = ",permitted;DNS:invalid";
  if (addresses.empty()) addresses = ",excluded;IP:0.0.0.0/0.0.0.0,excluded;IP:::/::";
  return "critical" + names + addresses;
}

Certificate make_root(EVP_PKEY* key, const AuthorityPlan& plan, Time now) {
  if (plan.name.empty() || plan.name.size() > ub_common_name) {
    throw Error("the CA's name must have 1 to {} bytes", ub_common_name);
  }
  Certificate root = draft_certificate(key, plan.name, now, plan.lifetime);
  X509* raw = root.get();
  add_extension(raw, raw, NID_basic_constraints, "critical,CA:TRUE,pathlen:0");
  add_extension(raw, raw, NID_key_usage, "critical,keyCertSign,cRLSign");
  add_extension(raw, raw, NID_ext_key_usage, "serverAuth");
  if (!plan.domains.empty()) {
    add_extension(raw, raw, NID_name_constraints, name_constraints(plan.domains));
  }
  sign_certificate(raw, raw, key);
  return root;
}

std::string as_pem(const std::function<int(BIO*)>& write) {
  const Bio bio(BIO_new(BIO_s_mem()));
  require(bio && write(bio.get()) == 1, "write PEM");
  char* data = nullptr;
  const long size = BIO_get_mem_data(bio.get(), &data);
  return {data, static_cast<std::size_t>(size)};
}

std::string fingerprint_of(const X509* certificate) {
  std::array<unsigned char, 32> digest{};
  require(X509_digest(certificate, EVP_sha256(), digest.data(), nullptr) == 1, "compute SHA-256");
  return fmt::format("{:02X}", fmt::join(digest, ":"));
}

// A file that did not exist, and is removed again unless it is kept.
class NewFile {
 public:
  NewFile(std::filesystem::path path, mode_t mode)
      : path_(std::move(path)),
        fd_(::open(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode)) {
    if (fd_) return;
    if (errno != EEXIST) fail();
    throw Error("{} exists already, and a CA is never overwritten", printable(path_.native()));
  }
  ~NewFile() {
    if (fd_) ::unlink(path_.c_str());
  }

  void write(std::string_view text) {
    while (!text.empty()) {
      const ssize_t written = ::write(fd_.get(), text.data(), text.size());
      if (written < 0) fail();
      text.remove_prefix(written);
    }
    if (::fsync(fd_.get()) != 0) fail();
  }
  void keep() { fd_.reset(); }

 private:
  [[noreturn]] void fail() const {
    const int code = errno;
    throw Error("cannot write {}: {}", printable(path_.native()), errno_text(code));
  }

  std::filesystem::path path_;
  UniqueFd fd_;
};

}  // namespace

std::string create_authority(const std::filesystem::path& directory, const AuthorityPlan& plan,
                             Time now) {
  const Key key = generate_key();
  const Certificate root = make_root(key.get(), plan, now);

  std::error_code error;
  std::filesystem::create_directories(directory, error);
  if (error) throw Error("cannot create {}: {}", printable(directory.native()), error.message());
  NewFile key_file(directory / kKeyFile, 0600);
  NewFile certificate_file(directory / kCertificateFile, 0644);
  key_file.write(as_pem([&](BIO* out) {
    return PEM_write_bio_PrivateKey(out, key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  }));
  certificate_file.write(as_pem([&](BIO* out) { return PEM_write_bio_X509(out, root.get()); }));
  key_file.keep();
  certificate_file.keep();
  return fingerprint_of(root.get());
}

}  // namespace sepia::tls
