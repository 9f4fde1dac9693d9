// Copies a range from the origin straight to the client.

#include "response/resumption.hpp"

#include "fetch/origin_body.hpp"

namespace sepia::proxy {

net::Task<bool> send_from_origin(Transaction& t, Reply& reply,
                                 std::optional<cache::Version> version, Rest rest) {
  net::Io io = net::Io::failed;
  if (version) {
    OriginBody body(t, std::move(*version), rest.offset, rest.end);
    if (co_await body.open()) io = net::Io::ok;
    for (; io == net::Io::ok; io = co_await body.refill(t.options().timeouts.origin)) {
      const std::string_view data = body.take();
      t.outcome.origin_bytes += body.take_byte_count();
      const bool is_all = body.is_done();
      if (!co_await (is_all && rest.last ? reply.send_last(data) : reply.send(data)))
        co_return false;
      if (is_all) {
        body.release(t.options().upstream);
        co_return true;
      }
    }
    t.outcome.origin_bytes += body.take_byte_count();
  }
  t.cut_short(io);
  co_return false;
}

}  // namespace sepia::proxy
