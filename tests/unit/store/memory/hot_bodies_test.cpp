// Tests the moving of popular bodies to memory files.

#include "memory/hot_bodies.hpp"

#include <sys/resource.h>

#include "unit/store/store_fixture.hpp"

namespace sepia::store {
namespace {

class InMemory : public StoreTest {
 protected:
  void make_popular(ObjectId id) {
    for (unsigned i = 0; i < HotBodies::kUsesToMove; ++i) variants(id);
  }
};

TEST_F(InMemory, APopularBodyMovesToAFileUnderItsReaders) {
  options.memory_budget = 8 * kMiB;
  open();
  const ObjectPtr object = put(id_of(1), kChunkSize + 5);
  const Bytes before = object->body->chunk_in_memory(0);
  EXPECT_EQ(object->body->memory_file(), nullptr);

  make_popular(object->id);
  ASSERT_TRUE(eventually([&] { return object->body->memory_file() != nullptr; }));
  store->remove(object->id);
  const std::string expected = content(object->id, object->size);
  EXPECT_TRUE(object->body->memory_file()->view() == expected);
  EXPECT_TRUE(read_body(*object->body, object->size) == expected);
  EXPECT_TRUE(before.view() == expected.substr(0, kChunkSize));
}

TEST_F(InMemory, FilesTakeASmallShareOfTheDescriptorsAndGiveThemBack) {
  rlimit usual{};
  ::getrlimit(RLIMIT_NOFILE, &usual);
  const rlimit few{128, usual.rlim_max};
  ::setrlimit(RLIMIT_NOFILE, &few);
  options.memory_budget = 8 * kMiB;
  open();
  ::setrlimit(RLIMIT_NOFILE, &usual);

  std::vector<ObjectPtr> objects;
  for (int i = 0; i < 8; ++i) make_popular(objects.emplace_back(put(id_of(i), 100'000))->id);
  const auto moved = [&] {
    return std::ranges::count_if(objects,
                                 [](auto& one) { return one->body->memory_file() != nullptr; });
  };
  ASSERT_TRUE(eventually([&] { return moved() >= 4; }));
  store->settle();
  EXPECT_EQ(moved(), 4);

  store->remove(objects.front()->id);
  objects.erase(objects.begin());
  EXPECT_TRUE(eventually([&] {
    make_popular(objects.back()->id);
    return objects.back()->body->memory_file() != nullptr;
  }));
}

}  // namespace
}  // namespace sepia::store
