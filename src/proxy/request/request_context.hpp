#pragma once

// The state that client requests and background fetches have in common: who is asking, for what,
// and under which configuration.

#include <memory>
#include <string>

#include "listener/worker.hpp"
#include "response/error_reply.hpp"

namespace sepia::proxy {

// The client that a request is made for. The access rules are applied to it for every fetch,
// including the background fetches that its requests trigger.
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
  // Applies the access rules that need no DNS lookup. Returns null if they allow the request.
  std::optional<acl::Denial> denial_by_name() const;
  upstream::Destination destination() const {
    return {url, config->routes, permits, requester.address};
  }
  void note_hop(const std::optional<upstream::Hop>& hop);
  // The error to send to the client for an upstream failure.
  ErrorReply error_for(const upstream::Failure& failure) const;

  Worker& worker;
  std::shared_ptr<const ConfigSnapshot> config;  // Null while the request is a tunnel.
  const Time began;
  // After the request checks, this is the head as it will be forwarded.
  http::RequestHead& request;
  http::Url url;
  Requester requester;
  cache::UrlPolicy url_policy;
  telemetry::Outcome outcome;

  // Whether the access rules let this client have responses from an origin address. It is asked for
  // new and pooled connections, shared fetches and cached responses alike.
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
