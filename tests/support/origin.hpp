#pragma once

// The origin server that most tests put behind the proxy.

#include <condition_variable>
#include <functional>
#include <list>
#include <map>
#include <mutex>
#include <set>
#include <thread>

#include "support/wire.hpp"

namespace sepia::test {

// An origin server that does exactly what a test scripts, on a thread per connection.
//
//   origin.on("/a", response(200, "Cache-Control: max-age=60\r\n", "body"));
//   origin.on("/b", [&](const Message&, Wire& peer) {
//     peer.send(first_half);
//     origin.pause("rest");   // Until the test calls origin.resume("rest").
//     peer.send(second_half);
//   });
class Origin {
 public:
  // Writes the response as raw bytes. The connection stays open unless the script closes `peer`.
  using Script = std::function<void(const Message& request, Wire& peer)>;

  explicit Origin(std::string_view address = "127.0.0.1", std::uint16_t port = 0);
  // Resumes every paused script, and waits for the scripts to end.
  ~Origin();

  const Endpoint& endpoint() const { return endpoint_; }
  std::string url(std::string_view path = "/") const;

  // Sets the script for requests whose target, without its query, is `path`. The path "" matches
  // all other requests. A later call replaces an earlier one.
  void on(const std::string& path, Script script);
  void on(const std::string& path, std::string bytes);
  // Like on(), but the script runs as soon as the head has arrived, and must read the body itself.
  void on_head(const std::string& path, Script script);

  // pause() blocks a script until resume() has been called with the same name, before or after.
  void pause(const std::string& name);
  void resume(const std::string& name);

  std::vector<Message> requests() const;
  Message last_request() const { return requests().at(count() - 1); }
  std::size_t count() const;
  std::size_t connections() const;
  // Waits until at least that many requests have arrived. Returns false on a timeout.
  bool await(std::size_t requests) const;

  // Closes every connection and refuses new ones.
  void stop();

 private:
  struct Route {
    Script script;
    bool reads_body = false;
  };

  void accept_all();
  void serve(Wire peer);
  bool serve_one(Wire& peer);

  UniqueFd listener_;
  Endpoint endpoint_;
  mutable std::mutex mutex_;
  std::condition_variable resumed_;
  std::map<std::string, Route> routes_;
  std::set<std::string> resumed_names_;
  std::vector<Message> requests_;
  std::set<const Wire*> peers_;
  std::list<std::jthread> servers_;
  bool stopping_ = false;
  std::jthread acceptor_;
};

}  // namespace sepia::test
