#pragma once

// Frames and sends every response that goes to a client. The head is built in Session::reply_head.

#include "sepia/net/body.hpp"

#include "request/transaction.hpp"

namespace sepia::proxy {

// Whether a body follows the head, and its length if that is known.
struct BodyShape {
  bool sent = true;  // False for HEAD, 204 and 304.
  std::optional<std::uint64_t> length;
};

// One response that is being written to the client.
class Reply {
 public:
  // Session::reply_head must already hold the status line and the end-to-end fields. This adds Via,
  // Cache-Status, the framing and Connection. The response was received in HTTP/1.`minor`.
  Reply(Transaction& t, unsigned status, unsigned minor, BodyShape shape);
  Reply(const Reply&) = delete;
  Reply& operator=(const Reply&) = delete;
  ~Reply();

  // Each returns false if the client cannot be written to, and has then cut the transaction short.
  net::Task<bool> send(std::string_view piece);
  net::Task<bool> send_last(std::string_view piece, const http::Fields& trailers = no_trailers());
  // Requires a known length, and a client without TLS.
  net::Task<bool> send_file(FileRange range);

  bool started() const { return writer_.started(); }

 private:
  static const http::Fields& no_trailers();
  bool record_write(net::Io io, std::size_t size);

  Transaction& t_;
  bool ends_by_closing_;
  net::MessageWriter writer_;
};

using http::append_field;

// Sends a whole response that the proxy makes itself. `fields` holds extra field lines.
net::Task<> send_synthetic(Transaction& t, unsigned status, std::string_view content_type,
                           std::string fields, std::string body);
net::Task<> send_error(Transaction& t, ErrorReply error);

// Forwards a 1xx response, unless the client speaks HTTP/1.0.
net::Task<> send_interim(Transaction& t, const http::ResponseHead& response);

}  // namespace sepia::proxy
