// Tests what store.hpp promises, on a disk that works.

#include "store_fixture.hpp"

namespace sepia::store {
namespace {

using Contract = StoreTest;

TEST_F(Contract, BodiesOfEverySizeAreReadBackBeforeAndAfterTheyReachTheDisk) {
  const std::vector<std::size_t> sizes{
      0, 1, 2048, kChunkSize, kChunkSize + 1, kMaxSmallBody, kMaxSmallBody + 1, 6 * kChunkSize};
  open();
  for (const std::size_t size : sizes) ASSERT_TRUE(put(id_of(size), size));
  for (int pass = 0; pass < 3; ++pass) {
    for (const std::size_t size : sizes) {
      ASSERT_TRUE(has(id_of(size))) << size << " in pass " << pass;
      EXPECT_EQ(load(id_of(size))->size, size);
    }
    pass == 0 ? store->settle() : open();
  }
  EXPECT_FALSE(load(id_of(7)));
}

TEST_F(Contract, FindGivesTheVariantsOfOneResource) {
  open();
  for (std::uint64_t i = 0; i < 3000; ++i) store->stage(id_of(i / 3, i % 3), "", {});
  store->remove(id_of(5, 1));
  EXPECT_THAT(variants(id_of(4)), UnorderedElementsAre(id_of(4), id_of(4, 1), id_of(4, 2)));
  EXPECT_THAT(variants(id_of(5)), UnorderedElementsAre(id_of(5), id_of(5, 2)));
  EXPECT_THAT(variants(id_of(1000)), IsEmpty());
  EXPECT_TRUE(store->contains(id_of(5, 2)));
  EXPECT_FALSE(store->contains(id_of(5, 1)));
  EXPECT_EQ(store->stats().objects, 2999);
}

TEST_F(Contract, AStagedObjectStaysInMemoryAndOffTheDisk) {
  open();
  const ObjectPtr object = store->stage(id_of(1), "head", Bytes("body"));
  put(id_of(2), 10);
  std::vector<Variant> entries;
  EXPECT_TRUE(store->find(id_of(1), entries));
  EXPECT_EQ(entries.at(0).object, object);
  EXPECT_EQ(object->body->chunk_in_memory(0).view(), "body");
  EXPECT_TRUE(object->body->chunk_in_memory(1).empty());
  open();
  EXPECT_FALSE(store->contains(id_of(1)));
}

TEST_F(Contract, ChangesToARemovedOrReplacedBodyAreRefused) {
  open();
  const ObjectPtr replaced = store->stage(id_of(1), "old", Bytes("old"));
  store->stage(id_of(1), "new", Bytes("new"));
  const ObjectPtr removed = put(id_of(2), 10);
  store->remove(id_of(2));
  for (const ObjectPtr& object : {replaced, removed}) {
    EXPECT_FALSE(store->persist(*object));
    EXPECT_FALSE(store->update(*object, "updated"));
    store->annotate(*object, "note");
  }
  EXPECT_THAT(scan(), ElementsAre(Seen{id_of(1), 3, "new", ""}));
}

TEST_F(Contract, UpdatesAndAnnotationsLastWhetherTheyPrecedeOrFollowPersist) {
  open();
  const ObjectPtr early = store->stage(id_of(1), "a", Bytes("1"));
  store->annotate(*early, "early note");
  EXPECT_EQ(store->update(*early, "early")->body, early->body);
  EXPECT_THAT(scan(), ElementsAre(Seen{id_of(1), 1, "early", "early note"}));
  EXPECT_TRUE(store->persist(*early));

  const ObjectPtr late = put(id_of(2), 2);
  const ObjectPtr large = put(id_of(3), kLarge);
  store->settle();
  store->annotate(*late, "late note");
  store->update(*load(id_of(2)), "late");
  const std::string long_metadata = content(3, kChunkSize + 5);
  store->update(*large, long_metadata);
  store->annotate(*large, "large note");

  open();
  EXPECT_THAT(restored, ElementsAre(Seen{id_of(1), 1, "early", "early note"},
                                    Seen{id_of(2), 2, "late", "late note"},
                                    Seen{id_of(3), kLarge, long_metadata, "large note"}));
  EXPECT_EQ(scan(), restored);
}

TEST_F(Contract, AHeldBodyOutlastsItsObjectAndThenFreesItsSpace) {
  open();
  put(id_of(1), kLarge);
  put(id_of(2), 5000);
  store->settle();
  ObjectPtr large = load(id_of(1));
  const ObjectPtr small = load(id_of(2));
  store->remove(id_of(1));
  store->remove(id_of(2));
  store->settle();
  EXPECT_TRUE(read_body(*large->body, kLarge) == content(id_of(1), kLarge));
  EXPECT_TRUE(read_body(*small->body, 5000) == content(id_of(2), 5000));
  large.reset();
  EXPECT_TRUE(eventually([&] { return body_bytes_on_disk() == 0; }));
}

TEST_F(Contract, ADroppedWriterLeavesItsChunksToTheirReadersAndNothingAfter) {
  open();
  auto writer = store->write(std::nullopt);
  auto body = writer->body();
  const Bytes bytes(content(1, 3 * kChunkSize));
  ASSERT_TRUE(append(*writer, bytes));
  writer.reset();
  store->settle();
  EXPECT_TRUE(read_body(*body, bytes.size()) == bytes.view());
  EXPECT_FALSE(read_body(*body, bytes.size() + 1));
  body.reset();
  EXPECT_TRUE(eventually([&] { return body_bytes_on_disk() == 0; }));
}

TEST_F(Contract, AChunkAfterAShortOneFailsTheBody) {
  open();
  auto writer = store->write(std::nullopt);
  EXPECT_TRUE(append(*writer, Bytes("short")));
  EXPECT_FALSE(append(*writer, Bytes("more")));
  EXPECT_EQ(read_body(*writer->body(), 5), "short");
  EXPECT_FALSE(store->commit(id_of(1), "", std::move(writer)));
}

TEST_F(Contract, InterleavedWritersKeepTheirBodiesApart) {
  open();
  std::array writers{store->write(kLarge), store->write(kLarge)};
  for (std::size_t at = 0; at < kLarge; at += kChunkSize) {
    for (std::size_t i = 0; i < 2; ++i) {
      append(*writers[i], Bytes(content(i, kLarge)).slice(at, kChunkSize));
    }
    store->settle();
  }
  for (std::size_t i = 0; i < 2; ++i) {
    store->commit(id_of(i), std::to_string(i), std::move(writers[i]));
  }
  open();
  EXPECT_EQ(verify(id_of(0)), 0);
  EXPECT_EQ(verify(id_of(1)), 1);
}

TEST_F(Contract, ABodyOfUnknownLengthEndsUpInTheClassOfItsSize) {
  options.bounds = {kMiB, 2 * kMiB};
  open();
  auto writer = store->write(std::nullopt);
  ASSERT_TRUE(append(*writer, Bytes(content(1, kLarge))));
  const ObjectPtr object = store->commit(id_of(1), "1", std::move(writer));
  store->settle();
  const auto classes = store->stats().classes;
  EXPECT_EQ(classes[1].live_bytes, kLarge);
  EXPECT_GT(classes[1].disk_bytes, kLarge);
  EXPECT_EQ(classes[2].disk_bytes, 0);
  EXPECT_TRUE(read_body(*object->body, kLarge) == content(1, kLarge));
  open();
  EXPECT_EQ(verify(id_of(1)), 1);
}

TEST_F(Contract, ASizeEqualToABoundBelongsToTheClassAbove) {
  open();
  put(id_of(1), 2047);
  put(id_of(2), 2048);
  store->settle();
  const Stats stats = store->stats();
  EXPECT_EQ(stats.classes[0].live_bytes, 2047);
  EXPECT_EQ(stats.classes[1].live_bytes, 2048);
  EXPECT_EQ(stats.classes[1].lower_bound, 2048);
  EXPECT_GT(stats.classes[1].disk_bytes, 2048);
  EXPECT_EQ(stats.disk_bytes, bytes_on_disk());
}

TEST_F(Contract, PurgeRemovesEveryVariantAndCostsNothingWhenThereIsNone) {
  open();
  put(id_of(1), 10);
  put(id_of(1, 7), kLarge);
  put(id_of(2), 10);
  EXPECT_THAT(store->purge(id_of(1), [](bool) {}), UnorderedElementsAre(id_of(1), id_of(1, 7)));
  EXPECT_THAT(variants(id_of(1)), IsEmpty());
  EXPECT_TRUE(has(id_of(2)));

  bool durable = false;
  EXPECT_THAT(store->purge(id_of(3), [&](bool ok) { durable = ok; }), IsEmpty());
  EXPECT_TRUE(durable);
}

TEST_F(Contract, TheMemoryTierKeepsWhatIsUsedWithinItsBudget) {
  options.memory_budget = 100 * kKiB;
  open();
  const auto in_memory = [&](ObjectId id) {
    std::vector<Variant> entries;
    store->find(id, entries);
    return entries.at(0).object != nullptr;
  };
  put(id_of(0), 10000);
  for (std::uint64_t i = 1; i < 50; ++i) {
    ASSERT_TRUE(in_memory(id_of(0)));
    put(id_of(i), i == 25 ? 200000 : 10000);
    ASSERT_LE(store->stats().memory_bytes, options.memory_budget);
  }
  EXPECT_FALSE(in_memory(id_of(1)));
  EXPECT_TRUE(has(id_of(1)));
  EXPECT_TRUE(in_memory(id_of(1)));
  EXPECT_THAT(lost(), IsEmpty());
}

TEST_F(Contract, ObjectsAndWritersMayOutliveTheStore) {
  open();
  const ObjectPtr object = put(id_of(1), kLarge);
  const auto writer = store->write(std::nullopt);
  append(*writer, Bytes("unfinished"));
  open();
  EXPECT_TRUE(has(id_of(1)));
}

}  // namespace
}  // namespace sepia::store
