// Tests the poller's edge-triggered reads and writes, IoBatch with and without io_uring, and
// EventCoalescer.

#include <list>
#include <thread>

#include <gtest/gtest.h>

#include "event_coalescer.hpp"
#include "io_batch.hpp"
#include "socket_pair.hpp"
#include "support/no_descriptors.hpp"

namespace sepia::net {
namespace {

using namespace std::chrono_literals;

class Polling : public testing::Test {
 protected:
  // After this read, the poller treats the socket as empty until epoll reports an event.
  Polling() { EXPECT_EQ(read(1ms), Io::timed_out); }

  Io read(Duration timeout = kLong) { return run_to_end(loop, stream.read(1024, timeout)); }

  EventLoop loop;
  SocketPair pair{loop};
  Stream& stream = *pair.stream;
};

TEST_F(Polling, ACloseThatComesWithTheLastBytesIsNotMissed) {
  pair.peer.send(asio::buffer("last", 4));
  pair.peer.shutdown(Socket::shutdown_send);
  pair.await_arrival(POLLRDHUP);
  EXPECT_EQ(read(), Io::ok);
  EXPECT_EQ(stream.buffered(), "last");
  EXPECT_EQ(read(), Io::closed);
  EXPECT_EQ(read(), Io::closed);
}

TEST_F(Polling, BytesBehindUrgentDataAreNotMissed) {
  pair.peer.set_option(asio::ip::tcp::no_delay(true));
  pair.peer.send(asio::buffer("ab!", 3), Socket::message_out_of_band);
  pair.peer.send(asio::buffer("cd", 2));
  pair.await_arrival(POLLPRI);
  while (stream.buffered().size() < 4) ASSERT_EQ(read(), Io::ok);
  EXPECT_EQ(stream.buffered(), "abcd");
}

TEST_F(Polling, AFullReadIsFollowedByAnother) {
  pair.peer.send(asio::buffer(std::string(2048, 'x')));
  EXPECT_EQ(read(), Io::ok);
  EXPECT_EQ(read(), Io::ok);
  EXPECT_EQ(read(1ms), Io::timed_out);
  EXPECT_EQ(stream.buffered().size(), 2048U);
}

TEST_F(Polling, IsQuietSeesBytesThatThePollerHasNotSeenYet) {
  EXPECT_TRUE(stream.is_quiet());
  pair.peer.send(asio::buffer("stray", 5));
  pair.await_arrival(POLLIN);
  EXPECT_FALSE(stream.is_quiet());
}

TEST_F(Polling, AnInterruptEndsOneSideOnly) {
  std::optional<Io> reading;
  spawn(loop.get_executor(), keep_result(stream.read(1024, kLong), reading));
  EXPECT_EQ(run_to_end(loop, stream.write("a", kLong)), Io::ok);
  stream.interrupt_reads();
  EXPECT_EQ(run_to_end(loop, stream.write("b", kLong)), Io::ok);
  EXPECT_EQ(reading, Io::failed);
  EXPECT_EQ(read(), Io::failed);

  stream.resume_reads();
  pair.peer.send(asio::buffer("c", 1));
  EXPECT_EQ(read(), Io::ok);
}

TEST_F(Polling, APartialWriteResumesAtTheRightByte) {
  const std::string first(5'000'001, 'a');
  const std::string second(7'000'003, 'b');
  const std::array<std::string_view, 4> pieces{first, "", "-", second};
  std::string received(first.size() + 1 + second.size(), '\0');
  std::jthread reader(
      [&] { ::recv(pair.peer.native_handle(), received.data(), received.size(), MSG_WAITALL); });
  EXPECT_EQ(run_to_end(loop, stream.write(pieces, kLong)), Io::ok);
  reader.join();
  EXPECT_TRUE(received == first + "-" + second);
  EXPECT_EQ(stream.bytes_written(), received.size());
}

TEST_F(Polling, AWriteThatNobodyReadsTimesOut) {
  std::string much;
  much.resize(64'000'000, 'a');
  EXPECT_EQ(run_to_end(loop, stream.write(much, 20ms)), Io::timed_out);
}

Task<> echo_once(Stream& stream) {
  if (co_await stream.read(1024, kLong) == Io::ok) co_await stream.write(stream.buffered(), kLong);
}

TEST_F(Polling, EachSocketGetsItsOwnBytesWhenEventsExceedOneTurn) {
  std::list<SocketPair> pairs;
  for (int i = 0; i < 300; ++i)
    spawn(loop.get_executor(), echo_once(*pairs.emplace_back(loop).stream));
  loop.restart();
  loop.poll();
  for (SocketPair& one : pairs) one.peer.send(asio::buffer(std::to_string(one.descriptor)));
  for (SocketPair& one : pairs) {
    while (one.stream->bytes_written() == 0) loop.run_one();
    std::array<char, 16> echo{};
    EXPECT_EQ(std::string(echo.data(), one.peer.receive(asio::buffer(echo))),
              std::to_string(one.descriptor));
  }
}

void expect_each_result(IoBatch& transfers, EventLoop& loop) {
  SocketPair sending(loop);
  SocketPair receiving(loop);
  SocketPair silent(loop);
  receiving.peer.send(asio::buffer("in", 2));
  receiving.await_arrival(POLLIN);
  ::shutdown(silent.descriptor, SHUT_WR);

  std::array<char, 8> room{};
  std::string out = "out";
  iovec piece{out.data(), out.size()};
  const msghdr message{.msg_iov = &piece, .msg_iovlen = 1};
  std::array all{Transfer{.descriptor = -1, .room = room},
                 Transfer{.descriptor = silent.descriptor, .room = room},
                 Transfer{.descriptor = silent.descriptor, .message = &message},
                 Transfer{.descriptor = sending.descriptor, .message = &message},
                 Transfer{.descriptor = receiving.descriptor, .room = room}};
  transfers.perform(all);
  EXPECT_EQ(all[0].result, -EBADF);
  EXPECT_EQ(all[1].result, -EAGAIN);
  EXPECT_EQ(all[2].result, -EPIPE);
  EXPECT_EQ(all[3].result, 3);
  EXPECT_EQ(all[4].result, 2);
  EXPECT_STREQ(room.data(), "in");
}

TEST_F(Polling, TransfersThroughIoUringNeverBlock) {
  IoBatch transfers;
  if (!transfers.uses_ring()) GTEST_SKIP() << "this system does not allow io_uring";
  expect_each_result(transfers, loop);
  EXPECT_TRUE(transfers.uses_ring());
}

TEST_F(Polling, TransfersWorkWithoutIoUring) {
  std::optional<test::NoDescriptors> refusal(std::in_place);
  IoBatch transfers;
  refusal.reset();
  ASSERT_FALSE(transfers.uses_ring());
  expect_each_result(transfers, loop);
}

class Coalescing : public testing::Test {
 protected:
  // Simulates 10 ms of turns, 50 µs apart. Each has `events` events, taken from `connections`
  // connections in rotation.
  void run(std::size_t connections, std::size_t events) {
    for (int turn = 0; turn < 200; ++turn) {
      coalescer.begin_turn(now += 50us);
      for (std::size_t i = 0; i < events; ++i)
        coalescer.note_event(last_active_periods_.at(next_++ % connections));
    }
  }

  EventCoalescer coalescer;
  EventCoalescer::TimePoint now{1h};

 private:
  std::array<std::uint64_t, 64> last_active_periods_{};
  std::size_t next_ = 0;
};

TEST_F(Coalescing, AFewConnectionsNeverCauseAPause) {
  run(6, 3);
  EXPECT_FALSE(coalescer.should_pause());
}

TEST_F(Coalescing, SparseEventsFromManyConnectionsCausePausesUntilTheyStop) {
  run(64, 1);
  EXPECT_TRUE(coalescer.should_pause());
  coalescer.begin_turn(now += EventCoalescer::kPause);
  EXPECT_FALSE(coalescer.should_keep_polling());

  now += 1s;
  coalescer.begin_turn(now);
  std::uint64_t new_connection = 0;
  coalescer.note_event(new_connection);
  EXPECT_FALSE(coalescer.should_pause());
}

TEST_F(Coalescing, AThreadThatIsBehindDoesNotPause) {
  run(64, 40);
  EXPECT_TRUE(coalescer.should_keep_polling());
  EXPECT_FALSE(coalescer.should_pause());
}

}  // namespace
}  // namespace sepia::net
