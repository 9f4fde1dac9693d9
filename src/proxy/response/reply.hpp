#pragma once

#include "sepia/net/body.hpp"

#include "request/transaction.hpp"

// How every response to a client is framed and sent. Its head is built in Session::reply_head.
namespace sepia::proxy {

// What follows a head.
struct BodyShape {
  bool sent = true;  // False for HEAD, 204 and 304.
  std::optional<std::uint64_t> length;
};

class Reply {
 public:
  // Completes the head, whose status line and end-to-end fields are in place, with Via,
  // Cache-Status, the framing and Connection. `minor` is the version it was received in.
  Reply(Transaction& t, unsigned status, unsigned minor, BodyShape shape);

  // Each returns false if the client cannot be written to, and has then cut the transaction short.
  net::Task<bool> send(std::string_view piece);
  net::Task<bool> send_last(std::string_view piece, const http::Fields& trailers = no_trailers());
  // Requires a known length, and a client without TLS.
  net::Task<bool> send_file(FileRange range);

  bool started() const { return writer_.started(); }

 private:
  static const http::Fields& no_trailers();
  bool settle(net::Io io, std::size_t size);

  Transaction& t_;
  bool ends_by_closing_;
  net::MessageWriter writer_;
};

using http::append_field;

// A whole response that the proxy makes itself. `fields` are further field lines.
net::Task<> send_synthetic(Transaction& t, unsigned status, std::string_view content_type,
                           std::string fields, std::string body);
net::Task<> send_error(Transaction& t, ErrorReply error);

// Passes a 1xx on, unless the client speaks HTTP/1.0.
net::Task<> send_interim(Transaction& t, const http::ResponseHead& response);

}  // namespace sepia::proxy
