// Tests that the bytes of disk format 1 never change, and that malformed ones are refused.

#include "disk/format.hpp"

#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

using namespace std::string_literals;
using FirstFormat = StoreTest;

TEST(Format, VersionOneIsFixed) {
  const Placement small{{kRecords, 5, 300}, {kAnnotations}, 3, 2048, false, {7}};
  EXPECT_EQ(encode_placement(small), "\x00\x03\x80\x10\xac\x02\x05\x00\x07"s);
  const Placement large{{kRecords, 5, 9}, {kAnnotations, 2, 4}, 6, kChunkSize + 1, true, {7, 10}};
  EXPECT_EQ(encode_placement(large), "\x01\x06\x81\x80\x10\x09\x05\x04\x02\x07\x03"s);
  EXPECT_EQ(decode_placement(encode_placement(small)), small);
  EXPECT_EQ(decode_placement(encode_placement(large)), large);

  EXPECT_EQ(encode_key(0x0102), "\0\0\0\0\0\0\x01\x02"s);
  EXPECT_EQ(encode_sequence(0x0102), std::string(8, '\xff') + "\0\0\0\0\0\0\x01\x02"s);
  EXPECT_EQ(encode_record(0x0102, "head"), "\x02\x01\0\0\0\0\0\0head"s);
  EXPECT_THAT(encode_marker({12, 3}),
              testing::StartsWith("sepia-store 1\nseed 12\nstarts 3\ncheck "));
  EXPECT_EQ(family_name(kFirstBodies + 4), "bodies-4");
}

// Written by format version 1 and never to be regenerated: every later version must read it.
TEST_F(FirstFormat, EveryObjectIsRead) {
  std::filesystem::copy(SEPIA_STORE_FORMAT_1, options.directory,
                        std::filesystem::copy_options::recursive);
  open();
  EXPECT_EQ(store->hash_seed(), 15032054929510940952U);
  const auto stored = [](ObjectId id, std::uint64_t size, std::string annotation) {
    return Seen{id, size, std::to_string(id), std::move(annotation)};
  };
  EXPECT_THAT(restored, ElementsAre(stored(id_of(1), 0, ""), stored(id_of(2), 100, "note"),
                                    stored(id_of(2, 5), 3000, ""), stored(id_of(4), 500, ""),
                                    stored(id_of(5), 17000, "")));
  for (const Seen& object : restored) EXPECT_TRUE(has(object.id));
  EXPECT_EQ(store->load_state("policy"), "state");
}

TEST_F(FirstFormat, TheFirstStartAddsTheCopiesThatRecoveryNeeds) {
  std::filesystem::copy(SEPIA_STORE_FORMAT_1, options.directory,
                        std::filesystem::copy_options::recursive);
  open();
  EXPECT_EQ(logged("damaged") + logged("missing"), 0) << last_logged();
  const std::vector<Seen> before = restored;
  store.reset();
  std::filesystem::remove(file("MANIFEST"));
  std::filesystem::remove(options.directory / "sepia-store");
  open();
  EXPECT_EQ(store->hash_seed(), 15032054929510940952U);
  EXPECT_EQ(restored, before);
  for (const Seen& object : restored) EXPECT_TRUE(has(object.id));
}

TEST(Format, NoPrefixOrExtensionOfAValueDecodes) {
  const std::string placement =
      encode_placement({{kRecords, 5, 9}, {kAnnotations}, 6, 3 * kChunkSize, true, {7, 8, 900}});
  for (std::size_t size = 0; size < placement.size(); ++size) {
    EXPECT_FALSE(decode_placement(placement.substr(0, size)));
  }
  EXPECT_FALSE(decode_placement(placement + "x"));
  const std::string marker = encode_marker({12, 3});
  for (std::size_t size = 0; size < marker.size(); ++size) {
    EXPECT_FALSE(decode_marker(marker.substr(0, size)));
  }
  EXPECT_FALSE(decode_record(1, encode_record(2, "head")));
  EXPECT_FALSE(decode_record(0, "\0\0"s));
  EXPECT_FALSE(decode_state("other", encode_state("name", "value")));
}

TEST(Format, ADamagedSizeAllocatesNothing) {
  const Placement huge{{kRecords, 5, 9}, {kAnnotations}, 6, ~std::uint64_t{0}, true, {7}};
  EXPECT_FALSE(decode_placement(encode_placement(huge)));
}

}  // namespace
}  // namespace sepia::store
