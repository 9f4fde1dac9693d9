// Tests that the resolver follows changes to resolv.conf and the hosts file, and that it reports
// whether its name servers work.

#include <future>

#include <gtest/gtest.h>

#include "sepia/dns/resolver.hpp"

#include "support/name_server.hpp"
#include "support/network_namespace.hpp"
#include "support/temp_dir.hpp"
#include "support/wire.hpp"

namespace sepia::dns {
namespace {

using namespace std::chrono_literals;

class SystemFiles : public testing::Test {
 protected:
  using Status = Resolution::Status;

  // Failures are cached for longer than any test runs.
  void start(Duration timeout = 60s) {
    resolver = Resolver::create({.hosts_file = files / "hosts",
                                 .timeout = timeout,
                                 .negative_ttl = 1h,
                                 .resolv_conf = files / "resolv.conf"},
                                system_clock());
  }

  // Renames a new file into place, as network managers do, and keeps the old modification time.
  void replace(std::string_view name, std::string_view content) const {
    const auto draft = files.write("draft", content);
    std::error_code missing;
    const auto modified = std::filesystem::last_write_time(files / name, missing);
    if (!missing) std::filesystem::last_write_time(draft, modified);
    std::filesystem::rename(draft, files / name);
  }

  std::future<Status> begin_lookup(std::string_view host) const {
    const auto answer = std::make_shared<std::promise<Status>>();
    resolver->resolve(host, [answer](const ResolutionPtr& got) { answer->set_value(got->status); });
    return answer->get_future();
  }
  Status look_up(std::string_view host) const { return begin_lookup(host).get(); }

  test::NetworkNamespace network;
  test::TempDir files;
  test::NameServer server{"127.0.0.2", 53};
  std::unique_ptr<Resolver> resolver;
};

TEST_F(SystemFiles, ALateResolvConfIsReadAndEarlierFailuresAreForgotten) {
  start(1s);
  EXPECT_NE(look_up("good.test"), Status::found);
  EXPECT_TRUE(test::eventually([&] { return !resolver->is_working(); }));

  replace("resolv.conf", "nameserver 127.0.0.2\n");
  EXPECT_TRUE(test::eventually([&] { return resolver->is_working(); }));
  EXPECT_TRUE(test::eventually([&] { return look_up("good.test") == Status::found; }));
}

TEST_F(SystemFiles, ARunningLookupMovesToTheNewServer) {
  test::NameServer next("127.0.0.3", 53);
  next.recover();
  replace("resolv.conf", "nameserver 127.0.0.2\n");
  start();
  auto running = begin_lookup("slow.test");
  ASSERT_TRUE(test::eventually([&] { return server.queries("slow") > 0; }));
  replace("resolv.conf", "nameserver 127.0.0.3\n");
  EXPECT_EQ(running.get(), Status::found);
}

TEST_F(SystemFiles, AnEditedSearchListTakesEffect) {
  files.write("resolv.conf", "nameserver 127.0.0.2\nsearch a.test\n");
  start();
  EXPECT_EQ(look_up("printer"), Status::not_found);
  EXPECT_EQ(server.queries("printer"), 2);

  files.write("resolv.conf", "nameserver 127.0.0.2\nsearch a.test b.test\n");
  int round = 0;
  EXPECT_TRUE(test::eventually([&] {
    const std::string name = "printer" + std::to_string(++round);
    look_up(name);
    return server.queries(name) == 3;
  }));
}

TEST_F(SystemFiles, TheHostsFileMayAppearChangeAndGo) {
  start();
  for (const std::string address : {"192.0.2.1", "192.0.2.2"}) {
    replace("hosts", address + " site.test\n");
    EXPECT_TRUE(test::eventually([&] {
      const ResolutionPtr known = resolver->known("site.test");
      return known && known->addresses.at(0).to_string() == address;
    }));
  }
  std::filesystem::remove(files / "hosts");
  EXPECT_TRUE(test::eventually([&] { return resolver->known("site.test") == nullptr; }));
}

TEST_F(SystemFiles, AServerThatComesBackIsNoticedWithoutALookup) {
  replace("resolv.conf", "nameserver 127.0.0.3\n");
  start(1s);
  EXPECT_TRUE(resolver->is_working());
  EXPECT_NE(look_up("good.test"), Status::found);
  EXPECT_TRUE(test::eventually([&] { return !resolver->is_working(); }));
  const test::NameServer restarted("127.0.0.3", 53);
  EXPECT_TRUE(test::eventually([&] { return resolver->is_working(); }));
}

TEST_F(SystemFiles, OneDomainThatTimesOutIsNoFailureOfTheServers) {
  replace("resolv.conf", "nameserver 127.0.0.2\n");
  start(1s);
  for (const char* host : {"slow1.test", "slow2.test", "slow3.test"}) {
    EXPECT_EQ(look_up(host), Status::timed_out);
    EXPECT_TRUE(resolver->is_working());
  }
}

}  // namespace
}  // namespace sepia::dns
