#pragma once

// The ways in which a request to the next hop can fail.

#include <string>

namespace sepia::upstream {

// Why no response came from the next hop.
struct Failure {
  enum class Kind {
    forbidden_address,  // Every address of the destination is one that this client may not reach.
    name_not_found,
    dns_failed,
    dns_timed_out,
    connect_failed,
    connect_timed_out,
    out_of_resources,
    parent_refused,
    bad_certificate,  // Its chain is not trusted, or is for another name.
    tls_failed,
    closed,
    timed_out,
    bad_response,
  };
  Kind kind;
  std::string detail;  // For people. May quote the origin, so it is text and never markup.
  // With bad_certificate: where the certificate says that its missing issuer can be fetched.
  std::string issuer_url;
};

}  // namespace sepia::upstream
