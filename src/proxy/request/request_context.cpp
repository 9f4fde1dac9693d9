// Sets up a request's context, and applies the access rules to its destination.

#include "request/request_context.hpp"

namespace sepia::proxy {
namespace {

// Runs an access check. A request inside an intercepted tunnel is also checked as a CONNECT,
// because it may go to another of the host's addresses, and a reload may have changed the rules
// since the tunnel opened.
template <typename Check>
std::optional<acl::Denial> check_with_tunnel(acl::Request acl_request, Check check) {
  const auto denial = check(acl_request);
  if (denial || !acl_request.in_tunnel) return denial;
  acl_request.method = "CONNECT";
  return check(acl_request);
}

}  // namespace

RequestContext::RequestContext(Worker& on, http::RequestHead& head, Requester from)
    : worker(on),
      config(worker.config),
      began(now()),
      request(head),
      requester(std::move(from)),
      permits([this](const std::optional<IpAddress>& address) {
        const auto denial = check_with_tunnel(acl_request(), [&](const acl::Request& who) {
          return worker.access->policy.check_address(who, address, worker.local_host);
        });
        if (denial) last_denial_ = *denial;
        return !denial;
      }) {
  outcome.client = requester.address;
}

BackgroundRequest::BackgroundRequest(Worker& on, Requester from, http::Url target,
                                     http::RequestHead head, telemetry::Initiator initiator)
    : RequestContext(on, head_, std::move(from)), head_(std::move(head)) {
  url = std::move(target);
  url_policy = config->urls.policy_for(url);
  outcome.initiator = initiator;
  outcome.url = url.text();
  outcome.host = url.host();
  outcome.method = "GET";
  outcome.user = requester.user;
}

std::optional<acl::Denial> RequestContext::denial_by_name() const {
  return check_with_tunnel(acl_request(), [&](const acl::Request& who) {
    return worker.access->policy.check_request(who);
  });
}

void RequestContext::note_hop(const std::optional<upstream::Hop>& hop) {
  if (!hop) return;
  outcome.next_hop = hop->via_parent ? telemetry::NextHop::parent : telemetry::NextHop::direct;
  outcome.next_hop_address = hop->peer;
}

ErrorReply RequestContext::error_for(const upstream::Failure& failure) const {
  return failure.kind == upstream::Failure::Kind::forbidden_address
             ? errors::denied(last_denial_, url.port())
             : errors::from_upstream(failure);
}

}  // namespace sepia::proxy
