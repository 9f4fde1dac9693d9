// The openssl commands that make test CAs and certificates.

#include "support/origin_ca.hpp"

#include "support/peers.hpp"

namespace sepia::test {

OriginCa::OriginCa() {
  output_of({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
             "-noenc", "-subj", "/CN=Root for origins", "-addext", "keyUsage=critical,keyCertSign",
             "-keyout", directory_ / "root.key", "-out", root()});
}

OriginCa::OriginCa(const OriginCa& parent, const std::string& parent_url) {
  const std::string subject = "/CN=Intermediate " + directory_.path().filename().string();
  directory_.write("root.crt", parent.certify(directory_ / "root.key", subject,
                                              {"basicConstraints=critical,CA:TRUE",
                                               "keyUsage=critical,keyCertSign"},
                                              1, parent_url));
}

std::string OriginCa::as_der() const {
  return output_of({"openssl", "x509", "-in", root(), "-outform", "DER"});
}

std::string OriginCa::as_pkcs7() const {
  return output_of({"openssl", "crl2pkcs7", "-nocrl", "-certfile", root(), "-outform", "DER"});
}

std::filesystem::path OriginCa::issue(const std::string& names, int days,
                                      const std::string& issuer_url) {
  const auto key = directory_ / "leaf.key";
  const std::string certificate =
      certify(key, "/O=Origin", {"subjectAltName=" + names}, days, issuer_url);
  return directory_.write(std::to_string(++issued_) + ".pem", certificate + read_file(key));
}

std::string OriginCa::certify(const std::filesystem::path& key, const std::string& subject,
                              std::vector<std::string> extensions, int days,
                              const std::string& issuer_url) const {
  if (!issuer_url.empty()) extensions.push_back("authorityInfoAccess=caIssuers;URI:" + issuer_url);
  const auto request = directory_ / "request.csr";
  std::vector<std::string> command{
      "openssl", "req",   "-new",  "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
      "-noenc",  "-subj", subject, "-keyout", key,  "-out",     request};
  for (const std::string& extension : extensions)
    command.insert(command.end(), {"-addext", extension});
  output_of(command);
  return output_of({"openssl", "x509", "-req", "-in", request, "-copy_extensions", "copy", "-days",
                    std::to_string(days), "-CA", root(), "-CAkey", directory_ / "root.key"});
}

}  // namespace sepia::test
