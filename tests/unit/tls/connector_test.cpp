// Tests the loading of the system's root certificates.

#include "sepia/tls/connector.hpp"

#include <array>
#include <cstdlib>
#include <future>

#include <gtest/gtest.h>
#include <sys/socket.h>

#include "sepia/tls/issuer.hpp"
#include "sepia/util/unique_fd.hpp"

#include "support/no_descriptors.hpp"
#include "support/temp_dir.hpp"

namespace sepia::tls {
namespace {

using namespace std::chrono_literals;

// A CA of the test's own stands for the system's roots.
class SystemRoots : public testing::Test {
 protected:
  // NOLINTBEGIN(concurrency-mt-unsafe): no other thread runs then.
  SystemRoots() {
    create_authority(directory_.path(), {}, system_clock().now());
    ::setenv("SSL_CERT_FILE", (directory_ / "ca.crt").c_str(), 1);
  }
  void TearDown() override { ::unsetenv("SSL_CERT_FILE"); }
  // NOLINTEND(concurrency-mt-unsafe)

  static std::future<void> prepare(const Connector& connector) {
    const auto ready = std::make_shared<std::promise<void>>();
    connector.prepare([ready] { ready->set_value(); });
    return ready->get_future();
  }

  bool are_trusted_by(const Connector& connector) {
    const Authority authority(directory_.path(), system_clock().now());
    const Issuer issuer(authority, system_clock());
    const auto server = issuer.accept(*authority.sign("site.test", system_clock().now()));
    const auto client = connector.connect("site.test");
    std::array<int, 2> ends{};
    EXPECT_EQ(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()), 0);
    const std::array owned{UniqueFd(ends[0]), UniqueFd(ends[1])};
    client->attach(ends[0], {});
    server->attach(ends[1], {});
    Channel::Status status = client->handshake();
    for (int i = 0; i < 4 && status == Channel::Status::want_read; ++i) {
      server->handshake();
      status = client->handshake();
    }
    return status == Channel::Status::done;
  }

 private:
  test::TempDir directory_;
};

TEST_F(SystemRoots, AreReadOnceThereAreDescriptorsAgain) {
  const Connector connector({});
  std::future<void> ready;
  {
    const test::NoDescriptors none;
    ready = prepare(connector);
    EXPECT_EQ(ready.wait_for(200ms), std::future_status::timeout);
  }
  ready.wait();
  EXPECT_TRUE(are_trusted_by(connector));
}

TEST_F(SystemRoots, MayBeMissing) {
  ::setenv("SSL_CERT_FILE", "/nonexistent", 1);  // NOLINT(concurrency-mt-unsafe)
  const Connector connector({});
  prepare(connector).wait();
  EXPECT_FALSE(are_trusted_by(connector));
}

}  // namespace
}  // namespace sepia::tls
