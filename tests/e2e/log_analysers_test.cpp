// Checks that the real Calamaris and GoAccess read every line of the access log, and that their
// totals are right.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "support/origin.hpp"
#include "support/peers.hpp"
#include "support/reports.hpp"

namespace sepia::test {
namespace {

// Sends traffic of every kind, and counts it as its clients see it.
class LogAnalysers : public testing::Test {
 protected:
  void SetUp() override {
    origin_.on("/page", response(200,
                                 "Cache-Control: max-age=600\r\n"
                                 "Content-Type: text/plain; charset=utf-8\r\n",
                                 pattern(5000)));
    origin_.on("/private", response(200, "Cache-Control: private\r\n", pattern(700)));
    const std::string port = std::to_string(origin_.endpoint().port);
    SepiaProcess sepia(files_ / "cache",
                       {"--access-log", log_, "--set", "access.connect_ports=" + port});

    for (int i = 0; i < 5; ++i) send(sepia, request("GET", origin_.url("/page"), kClose));
    send(sepia, request("HEAD", origin_.url("/page"), kClose));
    send(sepia, request("GET", origin_.url("/private?q=a%20b"), kClose));
    send(sepia, request("GET", origin_.url("/missing/\"quoted\"/\xc3\xa9"), kClose));
    send(sepia, request("POST", origin_.url("/private"), kClose + "Content-Length: 2\r\n") + "ab");
    send(sepia, request("GET", "http://127.0.0.1:25/refused", kClose));
    send(sepia, "not a request\r\n\r\n");
    tunnel(sepia);
    ASSERT_EQ(sepia.stop(), 0) << sepia.errors();
    ASSERT_EQ(hits_, 5);
  }

  void send(const SepiaProcess& sepia, const std::string& bytes) {
    Wire client = Wire::connect(sepia.endpoint());
    client.send(bytes);
    const std::string received = client.read_to_end();
    ++requests_;
    bytes_ += static_cast<double>(received.size());
    if (received.find("Sepia; hit") != std::string::npos) ++hits_;
  }

  void tunnel(const SepiaProcess& sepia) {
    Wire client = Wire::connect(sepia.endpoint());
    client.send("CONNECT " + origin_.endpoint().to_string() + " HTTP/1.1\r\n\r\n");
    const Message opened = client.read_head();
    client.send("GET /private HTTP/1.1\r\nHost: origin\r\n\r\n");
    const Message inner = client.read_message();
    ++requests_;
    bytes_ += static_cast<double>(opened.head.size() + inner.head.size() + inner.body.size());
  }

  static inline const std::string kClose = "Connection: close\r\n";
  TempDir files_;
  std::string log_ = files_ / "access.log";
  Origin origin_;
  double requests_ = 0;
  double hits_ = 0;
  double bytes_ = 0;
};

TEST_F(LogAnalysers, CalamarisReadsEveryLineAndItsTotalsMatch) {
  const std::string report = output_of({"sh", "-c", R"(calamaris -a < "$0")", log_});
  EXPECT_EQ(number_after(report, {"lines parsed:", "lines"}), requests_) << report;
  EXPECT_EQ(number_after(report, {"invalid lines:", "lines"}), 0);
  EXPECT_EQ(number_after(report, {"Total amount:", "requests"}), requests_);
  EXPECT_EQ(number_after(report, {"Total amount cached:", "requests"}), hits_);
  EXPECT_EQ(number_after(report, {"Total Bandwidth:", "Byte"}), bytes_);
}

TEST_F(LogAnalysers, GoAccessReadsEveryLineAndItsTotalsMatch) {
  const std::string report = output_of(
      {"goaccess", log_, "--no-global-config", "--log-format=%x.%^ %~%L %h %^/%s %b %^ %U %^",
       "--datetime-format=%s", "--no-strict-status", "-o", "json"});
  EXPECT_EQ(number_after(report, {R"("valid_requests":)"}), requests_);
  EXPECT_EQ(number_after(report, {R"("failed_requests":)"}), 0);
  EXPECT_EQ(number_after(report, {R"("bandwidth":)"}), bytes_);
}

}  // namespace
}  // namespace sepia::test
