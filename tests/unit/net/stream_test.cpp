// Tests that a stream still tells a reset from a normal close when a write meets the error first.

#include "sepia/net/stream.hpp"

#include <gtest/gtest.h>
#include <poll.h>

namespace sepia::net {
namespace {

// A peer that sends "part" and goes away, and a stream that writes before it reads.
class PeerGone : public testing::Test {
 protected:
  PeerGone() {
    Acceptor acceptor = listen_on(loop_.get_executor(), {*IpAddress::parse("127.0.0.1"), 0});
    own_.connect(acceptor.local_endpoint());
    acceptor.accept(peer);
    peer.send(asio::buffer("part", 4));
  }

  Io end_after_writing() {
    pollfd ended{own_.native_handle(), POLLRDHUP, 0};
    ::poll(&ended, 1, -1);
    Stream stream(std::move(own_));
    spawn(loop_.get_executor(), write_then_read(stream));
    while (!end_) loop_.run_one();
    EXPECT_EQ(stream.buffered(), "part");
    return *end_;
  }

 private:
  Task<> write_then_read(Stream& stream) {
    constexpr Duration kLong = std::chrono::minutes(1);
    Io io = Io::ok;
    while (io == Io::ok) io = co_await stream.write("upload", kLong);
    for (io = Io::ok; io == Io::ok;) io = co_await stream.read(1024, kLong);
    end_ = io;
  }

  EventLoop loop_;
  Socket own_{loop_.get_executor()};
  std::optional<Io> end_;

 protected:
  Socket peer{loop_.get_executor()};
};

TEST_F(PeerGone, AResetSeenByAWriteAlsoFailsTheRead) {
  peer.set_option(Socket::linger(true, 0));
  peer.close();
  EXPECT_EQ(end_after_writing(), Io::failed);
}

TEST_F(PeerGone, ANormalCloseIsReadAsOneEvenAfterAWriteFails) {
  peer.close();
  EXPECT_EQ(end_after_writing(), Io::closed);
}

}  // namespace
}  // namespace sepia::net
