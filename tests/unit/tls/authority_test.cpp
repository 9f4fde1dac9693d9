// Tests creating and loading a CA, and verifies the certificates that it signs.

#include "sepia/tls/authority.hpp"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "sepia/util/error.hpp"

#include "openssl.hpp"
#include "support/temp_dir.hpp"

namespace sepia::tls {
namespace {

using std::chrono::days;
using std::filesystem::perms;
using testing::HasSubstr;
using testing::ThrowsMessage;

class Authorities : public testing::Test {
 protected:
  Authority create(const AuthorityPlan& plan = {}) {
    create_authority(directory.path(), plan, now);
    return {directory.path(), now};
  }

  // As `openssl verify -x509_strict -purpose sslserver` would put it.
  std::string verdict(const LeafPtr& leaf, Time at) const {
    const Owned<X509_STORE, X509_STORE_free> store(X509_STORE_new());
    X509_STORE_load_file(store.get(), (directory / "ca.crt").c_str());
    const Owned<X509_STORE_CTX, X509_STORE_CTX_free> check(X509_STORE_CTX_new());
    X509_STORE_CTX_init(check.get(), store.get(), leaf->certificate.get(), nullptr);
    X509_STORE_CTX_set_flags(check.get(), X509_V_FLAG_X509_STRICT);
    X509_STORE_CTX_set_purpose(check.get(), X509_PURPOSE_SSL_SERVER);
    X509_STORE_CTX_set_time(check.get(), 0, std::chrono::system_clock::to_time_t(at));
    X509_verify_cert(check.get());
    return X509_verify_cert_error_string(X509_STORE_CTX_get_error(check.get()));
  }

  std::string load_error(Time at) const try {
    const Authority loaded(directory.path(), at);
    return "no error";
  } catch (const Error& error) {
    return error.what();
  }

  const test::TempDir directory;
  const Time now = Time(days(20'000));  // 2024-10-04
};

TEST_F(Authorities, LeavesForNamesAndAddressesPassStrictVerification) {
  const Authority authority = create();
  const std::string label(60, 'a');
  for (const std::string& name :
       {std::string("a.test"), std::string("a_b.test"), fmt::format("{0}.{0}.test", label)}) {
    const LeafPtr leaf = authority.sign(name + ".", now);
    EXPECT_EQ(verdict(leaf, now - std::chrono::hours(23)), "ok");
    EXPECT_EQ(X509_check_host(leaf->certificate.get(), name.c_str(), 0,
                              X509_CHECK_FLAG_NEVER_CHECK_SUBJECT, nullptr),
              1);
    EXPECT_NE(X509_get0_authority_key_id(leaf->certificate.get()), nullptr);
  }
  for (const char* address : {"192.0.2.1", "2001:db8::1"}) {
    const LeafPtr leaf = authority.sign(address, now);
    EXPECT_EQ(verdict(leaf, now), "ok");
    EXPECT_EQ(X509_check_ip_asc(leaf->certificate.get(), address, 0), 1);
  }
  EXPECT_THROW(authority.sign("a.test,DNS:b.test", now), Error);
}

TEST_F(Authorities, ConstraintsOnDomainsExcludeAllAddresses) {
  const Authority authority = create({.domains = {".a.test"}});
  for (const char* host : {"a.test", "www.a.test"}) {
    EXPECT_TRUE(authority.covers(host));
    EXPECT_EQ(verdict(authority.sign(host, now), now), "ok");
  }
  for (const char* host : {"ba.test", "192.0.2.1", "2001:db8::1"}) {
    EXPECT_FALSE(authority.covers(host));
    EXPECT_THAT(verdict(authority.sign(host, now), now), HasSubstr("subtree violation"));
  }
}

TEST_F(Authorities, ConstraintsOnAddressesExcludeAllDomains) {
  const Authority authority = create({.domains = {"192.0.2.1", "2001:db8::1"}});
  EXPECT_EQ(verdict(authority.sign("192.0.2.1", now), now), "ok");
  EXPECT_EQ(verdict(authority.sign("2001:db8::1", now), now), "ok");
  EXPECT_FALSE(authority.covers("192.0.2.2"));
  EXPECT_FALSE(authority.covers("a.test"));
}

TEST_F(Authorities, TheKeyIsPrivateAndNeitherFileIsOverwritten) {
  create();
  EXPECT_EQ(std::filesystem::status(directory / "ca.key").permissions(),
            perms::owner_read | perms::owner_write);
  const std::string key = test::read_file(directory / "ca.key");
  EXPECT_THAT([&] { create(); }, ThrowsMessage<Error>(HasSubstr("ca.key exists")));
  EXPECT_EQ(test::read_file(directory / "ca.key"), key);

  std::filesystem::remove(directory / "ca.key");
  EXPECT_THAT([&] { create(); }, ThrowsMessage<Error>(HasSubstr("ca.crt exists")));
  EXPECT_FALSE(std::filesystem::exists(directory / "ca.key"));
  EXPECT_TRUE(std::filesystem::exists(directory / "ca.crt"));
}

TEST_F(Authorities, ABadPlanWritesNothing) {
  EXPECT_THROW(create({.domains = {"a.test,permitted;DNS:b.test"}}), Error);
  EXPECT_THROW(create({.name = std::string(65, 'a')}), Error);
  EXPECT_TRUE(std::filesystem::is_empty(directory.path()));
}

TEST_F(Authorities, AnUnusableCaIsRefusedWithTheCause) {
  EXPECT_THAT(load_error(now), HasSubstr("ca.crt"));
  create({.lifetime = days(1)});
  EXPECT_THAT(load_error(now + days(2)), HasSubstr("ca.crt expired on 2024-10-05"));
  EXPECT_THAT(load_error(now - days(2)), HasSubstr("not valid before 2024-10-03"));

  std::filesystem::permissions(directory / "ca.key", perms(0644));
  EXPECT_THAT(load_error(now), HasSubstr("ca.key is open to other users"));
  std::filesystem::permissions(directory / "ca.key", perms(0640));
  EXPECT_EQ(load_error(now), "no error");

  create_authority(directory / "other", {}, now);
  directory.write("ca.key", test::read_file(directory / "other/ca.key"));
  EXPECT_THAT(load_error(now), HasSubstr("does not belong to the ca.key"));
  directory.write("ca.key", "text");
  EXPECT_THAT(load_error(now), HasSubstr("holds no unencrypted PEM private key"));
  const std::string whole = test::read_file(directory / "ca.crt");
  directory.write("ca.crt", whole + whole.substr(0, 200));
  EXPECT_THAT(load_error(now), HasSubstr("certificate 2 is damaged"));
}

}  // namespace
}  // namespace sepia::tls
