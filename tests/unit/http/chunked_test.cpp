// Tests the chunked decoder and encoder, with input split at any point.

#include "sepia/http/chunked.hpp"

#include "support.hpp"

namespace sepia::http {
namespace {

using ChunkMode = ChunkDecoder::Mode;

// "STATE|BODY|TRAILERS|LEFT OVER", of the bytes fed `step` at a time.
std::string decoded(std::string_view wire, ChunkMode mode, std::size_t step = SIZE_MAX) {
  ChunkDecoder decoder(mode);
  std::string body;
  while (!wire.empty() && !decoder.done() && !decoder.failed()) {
    std::string_view input = wire.substr(0, step);
    const std::size_t offered = input.size();
    body += decoder.decode(input);
    wire.remove_prefix(offered - input.size());
  }
  if (decoder.failed()) return "failed|" + body;
  return fmt::format("{}|{}|{}|{}", decoder.done() ? "done" : "open", body,
                     decoder.trailers().text(), wire);
}

TEST(Chunks, GiveTheBodyAndTrailersAndLeaveWhatFollows) {
  EXPECT_EQ(decoded("2;a=\"b\"\r\nhe\r\n00A ;c\r\nllo\r\n0\r\n\r\n\r\n0\r\nX:1 \r\n\r\nGET",
                    ChunkMode::strict),
            "done|hello\r\n0\r\n\r\n|X: 1\r\n|GET");
  EXPECT_EQ(decoded("1\r\na\r\n0\r\n", ChunkMode::strict), "open|a||");
}

TEST(Chunks, WithABareLfFailInARequestAndAreInDoubtInAResponse) {
  for (const char* wire : {"1\na\r\n0\r\n\r\n", "1\r\na\n0\r\n\r\n", "1\r\na\r\n0\r\n\n"}) {
    EXPECT_EQ(decoded(wire, ChunkMode::tolerant), "done|a||");
    EXPECT_THAT(decoded(wire, ChunkMode::strict), testing::StartsWith("failed"));
    ChunkDecoder decoder(ChunkMode::tolerant);
    for (std::string_view rest = wire; !rest.empty();) decoder.decode(rest);
    EXPECT_EQ(decoder.regularity(), Regularity::length_in_doubt);
  }
}

TEST(Chunks, MayHaveMalformedTrailersOnlyInAResponse) {
  for (const auto& [lines, kept] : {std::pair{"X : y", "X: y\r\n"},
                                    {"no colon", ""},
                                    {"A: 1\r\n b: 2", "A: 1\r\n"},
                                    {"A: 1\r2", ""}}) {
    const std::string wire = fmt::format("0\r\n{}\r\n\r\nnext", lines);
    EXPECT_EQ(decoded(wire, ChunkMode::tolerant), fmt::format("done||{}|next", kept));
    EXPECT_EQ(decoded(wire, ChunkMode::strict), "failed|");
  }
}

TEST(Chunks, ThatAreMalformedOrUnboundedFail) {
  std::string trailers = "0\r\n";
  std::string dropped = "0\r\n";
  for (int i = 0; i < 5000; ++i) {
    trailers += "A: 1\r\n";
    dropped += "junk\r\n";
  }
  for (const std::string& wire :
       {"\r\n"s, " 1\r\n"s, "+1\r\n"s, "-1\r\n"s, "0x1\r\n"s, "1 1\r\n"s, "1g\r\n"s, "1;a\rb\r\n"s,
        "8000000000000000\r\n"s, "10000000000000001\r\n"s, "1\r\nab\r\n"s, dropped,
        "1;" + std::string(9000, 'a'), trailers}) {
    EXPECT_THAT(decoded(wire, ChunkMode::tolerant), testing::StartsWith("failed"))
        << printable(wire.substr(0, 40));
  }
}

TEST(Chunks, WhatWasEncodedComesBackUnderAnySplit) {
  check_property([] {
    std::string body;
    std::string wire;
    for (auto count = any_number(0, 4); count > 0; --count) {
      const std::string piece = "x" + any_text({"0\r\n\r\n", "\n", "\0"s, "0123456789"}, 4);
      body += piece;
      wire += chunk_header(piece.size()) + piece + "\r\n";
    }
    const Fields trailers = fields(any_text({"A: 1\n", "B:\n"}, 2));
    wire += last_chunk(trailers);
    RC_ASSERT(decoded(wire + "next", ChunkMode::strict, any_number(1, 20)) ==
              fmt::format("done|{}|{}|next", body, trailers.text()));
    const std::string cut = wire.substr(0, any_number(0, std::ssize(wire) - 1));
    RC_ASSERT(decoded(cut, ChunkMode::strict).starts_with("open"));
  });
}

TEST(Chunks, TheOutcomeOfAnyInputIsTheSameUnderAnySplit) {
  check_property([] {
    const std::string wire =
        any_text({"1\r\na\r\n", "0\r\n", "\r\n", "\n", "\r", "2", ";", "a:b"}, 8);
    for (const ChunkMode mode : {ChunkMode::strict, ChunkMode::tolerant}) {
      RC_ASSERT(decoded(wire, mode, any_number(1, 5)) == decoded(wire, mode));
    }
  });
}

}  // namespace
}  // namespace sepia::http
