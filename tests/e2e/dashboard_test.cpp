// Opens the dashboard in a real Chromium, and tests its figures, its lookup form, its login and its
// defences against other pages.

#include <fcntl.h>
#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/socket.h>

#include "sepia/util/percent.hpp"

#include "support/chromium.hpp"
#include "support/network_namespace.hpp"
#include "support/origin.hpp"
#include "support/process.hpp"

namespace sepia::test {
namespace {

// One tab of Chromium, driven over the DevTools protocol: JSON messages that end in a zero byte.
class BrowserTab {
 public:
  BrowserTab() {
    std::array<int, 2> ends{};
    if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
      throw std::runtime_error("cannot make a socket pair");
    }
    pipe_.emplace(UniqueFd(ends[0]));
    const UniqueFd theirs(ends[1]);
    const UniqueFd inherited(::fcntl(theirs.get(), F_DUPFD, 10));
    auto words = chromium_command(profile_.path(), {"--remote-debugging-pipe"});
    words.insert(words.begin(),
                 {"bash", "-c", R"(exec "$@" 3<&"$0" 4>&"$0")", std::to_string(inherited.get())});
    browser_.emplace(words);

    const std::string tab =
        string_field(send("Target.createTarget", R"("url":"about:blank")"), "targetId");
    session_ = string_field(
        send("Target.attachToTarget", fmt::format(R"("targetId":"{}","flatten":true)", tab)),
        "sessionId");
    for (const char* method : {"Runtime.enable", "Log.enable", "Network.enable"}) send(method);
  }

  void open(std::string_view url) { send("Page.navigate", R"("url":)" + quoted(url)); }

  void set_width(int pixels) {
    send("Emulation.setDeviceMetricsOverride",
         fmt::format(R"("width":{},"height":800,"deviceScaleFactor":1,"mobile":false)", pixels));
  }

  // The expression's value as a string, after awaiting it if it is a promise. Empty if it throws.
  std::string evaluate(std::string_view expression) {
    const std::string script =
        fmt::format("(async () => encodeURIComponent(await ({})))().catch(() => '')", expression);
    return percent_decode(string_field(
        send("Runtime.evaluate", R"("awaitPromise":true,"expression":)" + quoted(script)),
        "value"));
  }

  // Waits until the element is visible and its text contains `text`.
  testing::AssertionResult shows(std::string_view selector, std::string_view text) {
    std::string seen;
    const bool found = eventually([&] {
      seen = evaluate(fmt::format("{0}.checkVisibility() ? {0}.innerText : ''", find(selector)));
      return seen.find(text) != std::string::npos;
    });
    return testing::AssertionResult(found) << selector << " shows: " << seen;
  }

  void click(std::string_view selector) {
    evaluate(find(selector) + ".scrollIntoView({block: 'center'})");
    const std::string place =
        evaluate(fmt::format(R"((r => `"x":${{r.x + r.width / 2}},"y":${{r.y + r.height / 2}}`))"
                             "({}.getBoundingClientRect())",
                             find(selector)));
    for (const char* type : {"mousePressed", "mouseReleased"}) {
      send("Input.dispatchMouseEvent",
           fmt::format(R"("type":"{}","button":"left","clickCount":1,{})", type, place));
    }
  }

  void type(std::string_view selector, std::string_view text) {
    evaluate(fmt::format("({0}.focus(), {0}.select())", find(selector)));
    send("Input.insertText", R"("text":)" + quoted(text));
  }

  const std::vector<std::string>& requested_urls() const { return requested_urls_; }
  // Uncaught exceptions, and violations of the content security policy.
  const std::vector<std::string>& page_errors() const { return page_errors_; }

 private:
  static std::string quoted(std::string_view text) {
    std::string out = "\"";
    for (const char c : text) {
      const bool plain = static_cast<unsigned char>(c) >= ' ' && c != '"' && c != '\\';
      out += plain ? std::string(1, c) : fmt::format("\\u{:04x}", static_cast<int>(c));
    }
    return out + '"';
  }

  static std::string find(std::string_view selector) {
    return fmt::format("document.querySelector({})", quoted(selector));
  }

  // The value of the first JSON string field of that name, up to any escaped quote.
  static std::string string_field(const std::string& message, std::string_view name) {
    const std::string opening = fmt::format(R"("{}":")", name);
    const std::size_t at = message.find(opening);
    if (at == std::string::npos) return {};
    const std::size_t start = at + opening.size();
    return message.substr(start, message.find('"', start) - start);
  }

  std::string receive() {
    std::string message;
    while (!message.ends_with('\0')) {
      const std::string byte = pipe_->read(1);
      if (byte.empty()) throw std::runtime_error("chromium has gone: " + browser_->errors());
      message += byte;
    }
    return message;
  }

  // Returns the reply, and notes the events that come before it.
  std::string send(std::string_view method, std::string_view parameters = {}) {
    const std::string opening = fmt::format(R"({{"id":{},)", ++last_id_);
    const std::string session = session_.empty() ? "" : R"("sessionId":)" + quoted(session_) + ',';
    pipe_->send(fmt::format(R"({}{}"method":"{}","params":{{{}}}}}{})", opening, session, method,
                            parameters, '\0'));
    pipe_->readable_within(4 * kWaitTimeout);  // The browser is slow to start on a busy machine.
    for (;;) {
      std::string message = receive();
      if (message.starts_with(opening)) return message;
      const std::string event = string_field(message, "method");
      if (event == "Network.requestWillBeSent") {
        requested_urls_.push_back(string_field(message, "url"));
      } else if (event == "Runtime.exceptionThrown" ||
                 (event == "Log.entryAdded" && string_field(message, "source") == "security")) {
        page_errors_.push_back(message);
      }
    }
  }

  TempDir profile_;
  std::optional<Wire> pipe_;
  std::optional<Process> browser_;
  std::string session_;
  int last_id_ = 0;
  std::vector<std::string> requested_urls_;
  std::vector<std::string> page_errors_;
};

constexpr std::string_view kMarkup = "<img/src=x/onerror=alert(1)><i>";

class Dashboard : public testing::Test {
 protected:
  void SetUp() override {
    origin.on(
        "",
        response(200, fmt::format("Cache-Control: max-age=600\r\nContent-Type: {}\r\n", kMarkup),
                 std::string(2048, 'x')));
  }

  void serve(std::vector<std::string> flags = {}) {
    flags.insert(flags.end(), {"--set", "dns.servers=127.0.0.1:9"});
    proxy.emplace(cache.path(), flags);
    home = fmt::format("http://{}/", proxy->announced("admin listener on http://").to_string());
  }

  bool is_hit(const std::string& url) {
    return proxy->get(url)["Cache-Status"].find("; hit") != std::string::npos;
  }

  void expect_figures_to_follow_traffic() {
    origin.on("/mine", response(200, "Cache-Control: private\r\n", "x"));
    origin.on("/page", response(200, "Cache-Control: max-age=600\r\nContent-Type: text/html\r\n",
                                "<title>Volcano</title><p>A volcano.</p>"));
    ASSERT_TRUE(tab.shows("#hosts", "No traffic yet"));
    for (const char* path : {"/a", "/mine", "/page"}) proxy->get(origin.url(path));
    ASSERT_TRUE(tab.shows("#partitions", "Under 2 KiB"));
    ASSERT_TRUE(tab.shows("#stored-note", "2 objects"));
    ASSERT_TRUE(is_hit(origin.url("/a")));

    EXPECT_TRUE(tab.shows("#saved", "2 KiB"));
    EXPECT_TRUE(tab.shows("#saved-note", "49.5% of all traffic"));
    EXPECT_TRUE(tab.shows("#hit-ratio", "25.0%"));
    EXPECT_TRUE(tab.shows("#byte-hit-ratio", "49.5%"));
    EXPECT_TRUE(tab.shows("#ratio-chart", "Hit ratio 25.0%"));
    EXPECT_EQ(tab.evaluate("document.querySelector('.area.saved').getBBox().height > 0"), "true");
    EXPECT_TRUE(tab.shows("#hosts", "127.0.0.1"));
    EXPECT_TRUE(tab.shows("#reasons", "The response said private"));
    EXPECT_TRUE(tab.shows("#topics", "volcano"));
  }

  void expect_the_form_to_look_up_and_purge() {
    const std::string url = origin.url(fmt::format("/{}?a=1&b=%22", kMarkup));
    ASSERT_TRUE(eventually([&] { return is_hit(url); }));
    tab.type("#url", url);
    tab.click("#explain");
    EXPECT_TRUE(tab.shows("#result", "Stored."));
    EXPECT_TRUE(tab.shows("#result .note", url));
    EXPECT_TRUE(tab.shows("#result dl", kMarkup));
    tab.click("#purge");
    EXPECT_TRUE(tab.shows("#result", "Purged 1 object."));
    EXPECT_FALSE(is_hit(url));

    tab.type("#url", kMarkup);
    tab.click("#explain");
    EXPECT_TRUE(tab.shows("#result .error", kMarkup));
  }

  // The proxy never reports markup in a host or a term, so the test injects it into the API's
  // responses inside the page.
  void expect_hosts_and_terms_to_stay_text() {
    tab.evaluate(fmt::format(R"js((real => window.fetch = async (...all) => new Response(
        (await (await real(...all)).text()).replace(/"(host|word|reason)":"/g, '$&{}')))(fetch))js",
                             kMarkup));
    for (const char* panel : {"#hosts", "#topics", "#reasons"}) {
      EXPECT_TRUE(tab.shows(panel, kMarkup));
    }
    EXPECT_EQ(tab.evaluate("document.querySelectorAll('main img, main i').length"), "0");
  }

  NetworkNamespace network;
  TempDir cache;
  Origin origin;
  std::optional<SepiaProcess> proxy;
  std::string home;
  BrowserTab tab;
};

TEST_F(Dashboard, ShowsLiveFiguresLooksUpAndPurges) {
  serve();
  tab.set_width(1280);
  tab.open(home);
  ASSERT_NO_FATAL_FAILURE(expect_figures_to_follow_traffic());
  expect_the_form_to_look_up_and_purge();
  expect_hosts_and_terms_to_stay_text();

  tab.set_width(375);
  EXPECT_EQ(tab.evaluate("[...document.querySelectorAll('html, .card')]"
                         ".filter(box => box.scrollWidth > box.clientWidth).length"),
            "0");
  EXPECT_THAT(tab.page_errors(), testing::IsEmpty());
  EXPECT_THAT(tab.requested_urls(), testing::Contains(home + "api/v1/stats"));
  EXPECT_THAT(tab.requested_urls(), testing::Each(testing::StartsWith(home)));

  EXPECT_EQ(proxy->stop(), 0);
  EXPECT_TRUE(tab.shows("#alert", "not answering"));
}

TEST_F(Dashboard, AsksForTheToken) {
  serve({"--set", "admin.token=secret"});
  tab.open(home);
  ASSERT_TRUE(tab.shows("#login", "needs a token"));
  tab.type("#token", "wrong");
  tab.click("#sign-in");
  ASSERT_TRUE(tab.shows("#login", "not accepted"));
  tab.type("#token", "secret");
  tab.click("#sign-in");
  ASSERT_TRUE(tab.shows("#saved", "0 B"));
  expect_the_form_to_look_up_and_purge();
  EXPECT_THAT(tab.page_errors(), testing::IsEmpty());
}

TEST_F(Dashboard, AnotherPageCanNeitherReadNorPurge) {
  serve();
  origin.on("/other", response(200, "Content-Type: text/html\r\n", "<p>Another page</p>"));
  ASSERT_TRUE(eventually([&] { return is_hit(origin.url("/a")); }));
  tab.open(origin.url("/other"));
  ASSERT_TRUE(tab.shows("p", "Another page"));

  const std::string purge = home + "api/v1/purge?host=127.0.0.1";
  EXPECT_EQ(tab.evaluate(fmt::format("fetch('{}metrics').then(() => 'read', () => 'no')", home)),
            "no");
  tab.evaluate(fmt::format("fetch('{}', {{method: 'POST', mode: 'no-cors'}})", purge));
  tab.evaluate(fmt::format(R"(document.body.appendChild(Object.assign(
      document.createElement('form'), {{method: 'POST', action: '{}'}})).submit())",
                           purge));
  EXPECT_TRUE(tab.shows("body", "other web pages are refused"));
  EXPECT_TRUE(is_hit(origin.url("/a")));
}

}  // namespace
}  // namespace sepia::test
