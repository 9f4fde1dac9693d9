#pragma once

#include <memory>
#include <string>

#include "listener/worker.hpp"
#include "response/error_reply.hpp"

namespace sepia::proxy {

// Whose request it is. The access rules judge every fetch by this, including the background
// fetches that a client's request has triggered.
struct Requester {
  IpAddress address;
  std::string user;        // Empty without a login.
  bool in_tunnel = false;  // The request came inside an intercepted CONNECT.
};

// A request that the proxy carries out on a client's behalf, whether or not the client waits.
struct RequestContext {
  RequestContext(Worker& on, http::RequestHead& head, Requester from);
  RequestContext(const RequestContext&) = delete;
  RequestContext& operator=(const RequestContext&) = delete;

  const Options& options() const { return config->options; }
  cache::Cache& cache() const { return worker.shared.cache; }
  Time now() const { return worker.shared.clock.now(); }
  std::string_view cache_key() const { return url_policy.key_for(url); }

  acl::Request acl_request() const {
    return {requester.address, requester.user, request.method,
            url.host(),        url.port(),     requester.in_tunnel};
  }
  // What the rules deny before the destination is resolved.
  std::optional<acl::Denial> denial_by_name() const;
  upstream::Destination destination() const {
    return {url, config->routes, permits, requester.address};
  }
  void note_hop(const std::optional<upstream::Hop>& hop);
  // What to tell the client about a failure upstream.
  ErrorReply error_for(const upstream::Failure& failure) const;

  Worker& worker;
  const std::shared_ptr<const ConfigSnapshot> config;
  const Time began;
  http::RequestHead& request;  // Once admitted, as it is forwarded.
  http::Url url;
  Requester requester;
  cache::UrlPolicy url_policy;
  telemetry::Outcome outcome;

  // Whether this client may be given what comes from an address.
  const upstream::AddressFilter permits;

 private:
  acl::Denial last_denial_ = acl::Denial::rule;
};

// A request that the proxy makes by itself, with the rights of the client that triggered it.
struct BackgroundRequest : RequestContext {
  BackgroundRequest(Worker& on, Requester from, http::Url target, http::RequestHead head,
                    telemetry::Initiator initiator);

 private:
  http::RequestHead head_;  // What RequestContext::request refers to.
};

}  // namespace sepia::proxy
