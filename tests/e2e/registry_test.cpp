// Runs the real skopeo through the proxy with the oci profile, against docker-registry with bearer
// tokens. The registry either sends layers itself, or redirects to signed links.

#include "sepia/util/base64.hpp"

#include "e2e/download_fixture.hpp"

namespace sepia::test {
namespace {

constexpr std::string_view kRegistrySettings = R"(
version: 0.1
http: {{addr: "127.0.0.1:5000"}}
storage: {{filesystem: {{rootdirectory: "{}"}}}}
auth:
  token: {{realm: "http://one.test/token", service: registry, issuer: test, rootcertbundle: "{}"}}
{}
)";

std::string base64_url(std::string_view bytes) {
  std::string text = encode_base64(bytes);
  std::ranges::replace(text, '+', '-');
  std::ranges::replace(text, '/', '_');
  std::erase(text, '=');
  return text;
}

class Registry : public DownloadTest {
 protected:
  static constexpr const char* kImage = "docker://one.test:5000/sample:latest";

  // Starts the servers, and pushes an image of one layer. nginx gives out the token. It also serves
  // the registry's storage, and gives every request for that a new signed link.
  void start_and_push(std::string_view more_settings) {
    site_.write("token", fmt::format(R"({{"token": "{}"}})", signed_token()));
    start({"cache.profiles=oci"}, R"(location /token { expires -1; }
        location /docker/ {
          if ($arg_Signature = "") { return 307 $uri?Expires=9&Key-Pair-Id=k&Signature=$request_id; }
        })");
    const auto settings =
        files_.write("registry.yml", fmt::format(kRegistrySettings, site_.path().string(),
                                                 (files_ / "issuer.pem").string(), more_settings));
    registry_.emplace(std::vector<std::string>{"docker-registry", "serve", settings},
                      "127.0.0.1:5000");

    files_.write("data", pattern(2'000'000));
    output_of({"tar", "-C", files_.path(), "-czf", files_ / "layer.tgz", "data"});
    layer_ = read_file(files_ / "layer.tgz");
    digest_ = output_of({"sha256sum", files_ / "layer.tgz"}).substr(0, 64);
    copy(files_, "tarball:layer.tgz", kImage);
  }

  void pull_on_three_machines() {
    for (int machine = 0; machine < 3; ++machine) {
      const TempDir home;
      copy(home, kImage, "dir:image");
      EXPECT_TRUE(read_file(home / "image" / digest_) == layer_);
    }
  }

  std::optional<Daemon> registry_;
  std::string layer_;
  std::string digest_;

 private:
  // A JSON Web Token that allows pushing and pulling the image.
  std::string signed_token() {
    output_of({"openssl", "req", "-x509", "-newkey", "rsa:2048", "-noenc", "-subj", "/CN=test",
               "-keyout", files_ / "issuer.key", "-out", files_ / "issuer.pem"});
    const std::string certificate =
        output_of({"openssl", "x509", "-in", files_ / "issuer.pem", "-outform", "DER"});
    const std::string content =
        base64_url(
            fmt::format(R"({{"alg": "RS256", "x5c": ["{}"]}})", encode_base64(certificate))) +
        "." + base64_url(R"({"iss": "test", "aud": "registry", "exp": 99999999999, "access":
            [{"type": "repository", "name": "sample", "actions": ["pull", "push"]}]})");
    return content + "." +
           base64_url(output_of({"openssl", "dgst", "-sha256", "-sign", files_ / "issuer.key",
                                 files_.write("claims", content)}));
  }

  // The variable makes skopeo keep its own cache in `home` even when it runs as root.
  void copy(const TempDir& home, const std::string& from, const std::string& to) {
    output_of(on_machine(home, {"_CONTAINERS_ROOTLESS_UID=1000", "skopeo", "--insecure-policy",
                                "copy", "--src-tls-verify=false", "--dest-tls-verify=false",
                                "--authfile", home.write("auth.json", "{}"), from, to}));
  }
};

TEST_F(Registry, ALayerBehindATokenIsSentOnce) {
  start_and_push("");
  pull_on_three_machines();
  EXPECT_EQ(sepia_->get("http://one.test:5000/v2/sample/blobs/sha256:" + digest_).status(), 401);
  EXPECT_EQ(body_bytes_in(registry_->output(), digest_), layer_.size() + 2);
}

TEST_F(Registry, ALayerBehindRedirectsToSignedLinksIsSentOnce) {
  start_and_push(
      R"(middleware: {storage: [{name: redirect, options: {baseurl: "http://two.test"}}]})");
  pull_on_three_machines();
  EXPECT_EQ(sent(digest_), layer_.size() + 2);
}

}  // namespace
}  // namespace sepia::test
