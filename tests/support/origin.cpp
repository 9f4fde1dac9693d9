// The scripted origin's accept loop, routing and pauses.

#include "support/origin.hpp"

#include <sys/socket.h>

namespace sepia::test {

Origin::Origin(std::string_view address, std::uint16_t port) {
  std::tie(listener_, endpoint_) = listen_on_free_port(address, port);
  on("", response(404, "", "no script for this path"));
  acceptor_ = std::jthread([this] { accept_all(); });
}

Origin::~Origin() {
  stop();
}

void Origin::stop() {
  {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(stopping_, true)) return;
  }
  resumed_.notify_all();
  ::shutdown(listener_.get(), SHUT_RDWR);
  acceptor_.join();
  {
    const std::scoped_lock lock(mutex_);
    for (const Wire* peer : peers_) peer->shut_down();
  }
  for (std::jthread& server : servers_) server.join();
}

std::string Origin::url(std::string_view path) const {
  return "http://" + endpoint_.to_string() + std::string(path);
}

void Origin::on(const std::string& path, Script script) {
  const std::scoped_lock lock(mutex_);
  routes_[path] = {std::move(script)};
}

void Origin::on(const std::string& path, std::string bytes) {
  on(path, [shared = std::make_shared<const std::string>(std::move(bytes))](
               const Message&, Wire& peer) { peer.send(*shared); });
}

void Origin::on_head(const std::string& path, Script script) {
  const std::scoped_lock lock(mutex_);
  routes_[path] = {std::move(script), true};
}

void Origin::pause(const std::string& name) {
  std::unique_lock lock(mutex_);
  resumed_.wait(lock, [&] { return stopping_ || resumed_names_.contains(name); });
}

void Origin::resume(const std::string& name) {
  const std::scoped_lock lock(mutex_);
  resumed_names_.insert(name);
  resumed_.notify_all();
}

std::vector<Message> Origin::requests() const {
  const std::scoped_lock lock(mutex_);
  return requests_;
}

std::size_t Origin::count() const {
  const std::scoped_lock lock(mutex_);
  return requests_.size();
}

std::size_t Origin::connections() const {
  const std::scoped_lock lock(mutex_);
  return servers_.size();
}

bool Origin::await(std::size_t requests) const {
  return eventually([&] { return count() >= requests; });
}

void Origin::accept_all() {
  for (;;) {
    UniqueFd socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    const std::scoped_lock lock(mutex_);
    if (stopping_) return;
    if (socket) servers_.emplace_back(&Origin::serve, this, Wire(std::move(socket)));
  }
}

void Origin::serve(Wire peer) {
  std::unique_lock lock(mutex_);
  peers_.insert(&peer);
  while (!stopping_ && peer.fd() >= 0) {
    lock.unlock();
    const bool more = serve_one(peer);
    lock.lock();
    if (!more) break;
  }
  peers_.erase(&peer);
}

bool Origin::serve_one(Wire& peer) try {
  Message request = peer.read_head();
  if (request.head.empty()) return false;
  const std::string target = request.target();
  const std::string path = target.substr(0, target.find('?'));
  std::unique_lock lock(mutex_);
  const Route route = routes_.at(routes_.contains(path) ? path : "");
  lock.unlock();
  if (!route.reads_body) peer.read_body(request);
  lock.lock();
  requests_.push_back(request);
  lock.unlock();
  route.script(request, peer);
  return true;
} catch (const std::system_error&) {
  return false;  // The connection was idle for kWaitTimeout.
}

}  // namespace sepia::test
