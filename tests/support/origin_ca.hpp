#pragma once

// A stand-in for a public CA, which issues certificates to the tests' origins.

#include <string>
#include <vector>

#include "support/temp_dir.hpp"

namespace sepia::test {

// A CA that is made with the openssl command, and so shares no code with the proxy's own CA.
class OriginCa {
 public:
  OriginCa();
  // An intermediate CA. Its certificate says that `parent` is published at `parent_url`, if given.
  OriginCa(const OriginCa& parent, const std::string& parent_url);

  // The CA's own certificate, as a PEM file.
  std::filesystem::path root() const { return directory_ / "root.crt"; }
  // The same certificate, in the two encodings that CAs publish.
  std::string as_der() const;
  std::string as_pkcs7() const;

  // A PEM file with a key and its certificate, and no chain. `names` is as in
  // "DNS:a.test,IP:127.0.0.1". With -1 `days`, it has expired. If `issuer_url` is given, the
  // certificate says that this CA is published there.
  std::filesystem::path issue(const std::string& names, int days = 1,
                              const std::string& issuer_url = {});

 private:
  // Writes a new key to `key`, and returns its certificate as PEM.
  std::string certify(const std::filesystem::path& key, const std::string& subject,
                      std::vector<std::string> extensions, int days,
                      const std::string& issuer_url) const;

  TempDir directory_;
  int issued_ = 0;
};

}  // namespace sepia::test
