// Tests TLS origins with faults that browsers tolerate, and the limits of that tolerance.

#include "https_scenario.hpp"

namespace sepia::test {
namespace {

class TlsOrigins : public Https {
 protected:
  // A GET from the origin behind `certificate`.
  Message get_behind(const std::filesystem::path& certificate,
                     std::string_view host = "listed.test", std::string_view fields = {}) {
    const TlsFront server(origin.endpoint(), certificate);
    return get(fmt::format("https://{}:{}/a?{}", host, server.port(), ++requests_), fields);
  }

  // A certificate for listed.test whose issuer is said to be at `path` on the publisher.
  std::filesystem::path naming_issuer(OriginCa& issuer, std::string_view path) {
    return issuer.issue("DNS:listed.test", 1, publisher.url(path));
  }

  Origin publisher{"127.0.0.3"};
  OriginCa intermediate{public_ca, ""};

 private:
  int requests_ = 0;
};

TEST_F(TlsOrigins, AWildcardMatchesOneLabelWithAnUnderscore) {
  directory.write("hosts", "127.0.0.1 my_files.site.test a.my_files.site.test my_site.test\n");
  start(trusting());
  const auto wildcard = public_ca.issue("DNS:*.site.test,DNS:*.test");
  EXPECT_EQ(get_behind(wildcard, "my_files.site.test").body, "secret");
  EXPECT_EQ(get_behind(public_ca.issue("DNS:*.my_files.site.test"), "a.my_files.site.test").body,
            "secret");
  for (const char* host : {"a.my_files.site.test", "my_site.test"}) {
    EXPECT_THAT(get_behind(wildcard, host).body, HasSubstr("hostname mismatch")) << host;
  }
  OriginCa unknown;
  for (const auto& certificate :
       {public_ca.issue("DNS:*.other.test,DNS:my*.site.test"), unknown.issue("DNS:*.site.test"),
        public_ca.issue("DNS:*.site.test", -1)}) {
    EXPECT_THAT(get_behind(certificate, "my_files.site.test").body, HasSubstr("is not trusted"));
  }
}

TEST_F(TlsOrigins, MayRenegotiateButNotEndlessly) {
  start(trusting());
  origin.on("", response(200, "Connection: close\r\n", "ok"));
  front.renegotiations = 2;
  EXPECT_EQ(get(url("/b")).body, "ok");
  front.renegotiations = 20;
  EXPECT_EQ(get(url("/b")).status(), 502);
  EXPECT_EQ(origin.count(), 1U);
}

TEST_F(TlsOrigins, ALargeBodyWithoutCloseNotifyIsRelayedWholeAndNotStored) {
  start(trusting());
  front.sends_close_notify = false;
  const std::string body = pattern(5 * kMiB);
  for (const std::string_view fields : {kForAMinute, std::string_view()}) {
    origin.on("/open", [fields, body](const Message&, Wire& peer) {
      peer.send(fmt::format("HTTP/1.1 200 OK\r\n{}\r\n{}", fields, body));
      peer.close();
    });
    const Message reply = get(url("/open"));
    EXPECT_TRUE(reply.complete && reply.body == body);
    settle();
  }
  EXPECT_EQ(origin.count(), 2U);
}

TEST_F(TlsOrigins, ABodyThatIsKnownToBeCutStillLooksCut) {
  start(trusting());
  front.sends_close_notify = false;
  const auto is_complete = [&](const std::string& rest, const char* raw_bytes) {
    front.last_raw_bytes = raw_bytes;
    origin.on("/cut", [rest](const Message&, Wire& peer) {
      peer.send("HTTP/1.1 200 OK\r\n" + rest);
      peer.close();
    });
    return get(url("/cut")).complete;
  };
  EXPECT_TRUE(is_complete("\r\nsome", ""));
  EXPECT_FALSE(is_complete("Content-Length: 9\r\n\r\nsome", ""));
  EXPECT_FALSE(is_complete("Transfer-Encoding: chunked\r\n\r\n4\r\nsome\r\n", ""));
  for (const char* part_of_record :
       {"\x17\x03", "\x17\x03\x03\x01\x01", "\x17\x03\x03\x01\x01xy"}) {
    EXPECT_FALSE(is_complete("\r\nsome", part_of_record));
  }
}

TEST_F(TlsOrigins, AMissingIntermediateIsFetchedOnceAndWithoutTheClientsFields) {
  start(trusting());
  publisher.on("/der", response(200, "", intermediate.as_der()));
  publisher.on("/p7c", response(200, "", intermediate.as_pkcs7()));
  publisher.on("/pem", response(200, "", read_file(intermediate.root())));
  publisher.on("/moved", response(301, "Location: /der\r\n"));
  for (const char* path : {"/der", "/p7c", "/pem", "/moved"}) {
    const auto certificate = naming_issuer(intermediate, path);
    for (int i = 0; i < 2; ++i) {
      EXPECT_EQ(get_behind(certificate, "listed.test", "Cookie: a\r\n").body, "secret") << path;
    }
  }
  EXPECT_EQ(publisher.count(), 5U);
  EXPECT_FALSE(publisher.last_request().has("Cookie"));
}

TEST_F(TlsOrigins, AnUploadInATunnelWaitsForTheMissingIntermediate) {
  start(intercepting());
  publisher.on("/ca", response(200, "", intermediate.as_der()));
  const TlsFront server(origin.endpoint(), naming_issuer(intermediate, "/ca"));
  TlsClient client(connect(), request("CONNECT", fmt::format("listed.test:{}", server.port())),
                   directory / "ca/ca.crt", {"listed.test"});
  EXPECT_EQ(client.exchange("POST /a HTTP/1.1\r\nContent-Length: 2\r\n\r\nhi").body, "secret");
  EXPECT_EQ(origin.last_request().body, "hi");
}

TEST_F(TlsOrigins, AFetchedCertificateIsNeverATrustAnchor) {
  start(trusting());
  OriginCa unknown;
  OriginCa below_unknown(unknown, "");
  publisher.on("/root", response(200, "", unknown.as_der()));
  publisher.on("/below", response(200, "", below_unknown.as_der()));
  publisher.on("/unrelated", response(200, "", intermediate.as_der()));
  for (const auto& certificate :
       {naming_issuer(unknown, "/root"), naming_issuer(below_unknown, "/below"),
        naming_issuer(unknown, "/unrelated")}) {
    for (int i = 0; i < 2; ++i) {
      EXPECT_THAT(get_behind(certificate)["Cache-Status"], HasSubstr("bad-certificate"));
    }
  }
  EXPECT_EQ(publisher.count(), 3U);
  EXPECT_EQ(origin.connections(), 0U);
}

TEST_F(TlsOrigins, AnIntermediateIsFetchedWithTheRightsOfTheClient) {
  publisher.on("/ca", response(200, "", intermediate.as_der()));
  origin.on("/moved", response(302, "Location: " + publisher.url("/ca") + "\r\n"));
  const auto direct = naming_issuer(intermediate, "/ca");
  const auto redirected = intermediate.issue("DNS:listed.test", 1, origin.url("/moved"));
  for (const char* condition : {"networks=['127.0.0.3']", "domains=['127.0.0.3']"}) {
    start(trusting(
        {fmt::format("access.rules=[{{action='deny', clients=['127.0.0.1'], {}}}]", condition)}));
    EXPECT_THAT(get_behind(direct).body, HasSubstr("is not trusted"));
    EXPECT_THAT(get_behind(redirected).body, HasSubstr("is not trusted"));
  }
  EXPECT_EQ(publisher.connections(), 0U);

  const TlsFront server(origin.endpoint(), direct);
  Wire other = connect("127.0.0.2");
  other.send(request("GET", fmt::format("https://listed.test:{}/a", server.port())));
  EXPECT_EQ(other.read_message().body, "secret") << "one client's denial does not hold up another";
}

TEST_F(TlsOrigins, FetchingIntermediatesIsBounded) {
  start(trusting());
  publisher.on("/large", response(200, "", intermediate.as_der() + std::string(40'000, 'x')));
  publisher.on("/loop", response(302, "Location: /loop\r\n"));
  publisher.on("/silent", [](const Message&, Wire&) {});
  for (const char* path : {"/large", "/loop", "/silent", "/absent"}) {
    const auto certificate = naming_issuer(intermediate, path);
    EXPECT_THAT(get_behind(certificate).body, HasSubstr("unable to get local issuer")) << path;
    const std::size_t asked = publisher.count();
    EXPECT_EQ(get_behind(certificate).status(), 502);
    EXPECT_EQ(publisher.count(), asked) << "the failure is remembered";
  }
  EXPECT_EQ(publisher.count(), 6U);

  std::list<OriginCa> chain;
  for (int depth = 1; depth <= 4; ++depth) {
    const std::string parent_url = publisher.url(fmt::format("/{}", depth - 1));
    chain.emplace_back(chain.empty() ? public_ca : chain.back(), parent_url);
    publisher.on(fmt::format("/{}", depth), response(200, "", chain.back().as_der()));
  }
  const auto deep = naming_issuer(chain.back(), "/4");
  EXPECT_EQ(get_behind(deep).status(), 502);
  EXPECT_EQ(publisher.count(), 9U);
  EXPECT_EQ(get_behind(deep).body, "secret") << "the next request fetches the rest";
}

}  // namespace
}  // namespace sepia::test
