// Implements Store by joining the index, the memory tier and the disk, and loads the index in the
// background.

#include "sepia/store/store.hpp"

#include <algorithm>
#include <future>
#include <limits>
#include <thread>

#include "sepia/util/error.hpp"
#include "sepia/util/log.hpp"

#include "index/index.hpp"
#include "index/object_reader.hpp"
#include "index/size_class_migrator.hpp"
#include "memory/hot_bodies.hpp"

namespace sepia::store {
namespace {

class RocksStore final : public Store {
 public:
  explicit RocksStore(const Options& options)
      : disk_(std::make_shared<Disk>(options)),
        index_(options, disk_,
               [this](ObjectId id) {
                 if (started_ && events_.lost) events_.lost(id);
               }),
        reader_(index_, *disk_),
        migrator_(index_, disk_),
        hot_bodies_(disk_->readers()) {
    disk_->start({[this] { index_.rewrite_catalog(); }, [this] { index_.drop_incomplete(); },
                  [this](ObjectId id, Serial serial) { index_.drop_body(id, serial); },
                  [this] { return index_.write_deferred(); }});
  }

  ~RocksStore() override {
    stopping_ = true;
    if (loader_.joinable()) loader_.join();
    migrator_.stop();
    disk_->close();
  }

  void start(Events events) override {
    events_ = std::move(events);
    started_ = true;
    loader_ = std::thread([this] {
      load_index();
      loader_done_.set_value();
    });
  }

  std::uint64_t hash_seed() const override { return disk_->volume().directory().seed(); }
  std::uint64_t capacity() const override { return disk_->volume().limits().capacity; }
  std::uint32_t overhead(std::size_t metadata_size) const override {
    return static_cast<std::uint32_t>(metadata_size + sizeof(ObjectId)) + 2 * kChunkOverhead +
           kCatalogOverhead;
  }

  bool find(ObjectId resource, std::vector<Variant>& entries) override {
    const bool complete = index_.find(resource, entries, true);
    for (const Variant& entry : entries) {
      if (entry.object) hot_bodies_.note_use(*entry.object);
    }
    return complete;
  }
  bool list(ObjectId resource, std::vector<Variant>& entries) override {
    return index_.find(resource, entries, false);
  }

  ObjectPtr find_one(ObjectId id) override {
    ObjectPtr object = index_.find_one(id);
    if (object) hot_bodies_.note_use(*object);
    return object;
  }

  void discover(ObjectId resource, std::function<void()> done) override {
    disk_->readers().submit<bool>(
        [this, resource] {
          reader_.discover(resource_of(resource));
          return true;
        },
        [done = std::move(done)](bool) { done(); });
  }
  bool contains(ObjectId id) const override { return index_.contains(id); }
  void load(ObjectId id, std::function<void(ObjectPtr)> done) override {
    disk_->readers().submit([this, id] { return reader_.load(id); }, std::move(done));
  }

  ObjectPtr stage(ObjectId id, std::string metadata, Bytes body) override {
    if (body.size() > kMaxSmallBody) throw std::length_error("too large a body to stage");
    return index_.stage(id, std::move(metadata), std::move(body));
  }
  bool persist(const Object& object) override { return index_.persist(object); }

  std::unique_ptr<Writer> write(std::optional<std::uint64_t> size) override {
    if (!disk_->is_healthy()) return nullptr;
    // A body of unknown length starts in the last size class, so a large one is never copied.
    const Family family =
        index_.family_for(size.value_or(std::numeric_limits<std::uint64_t>::max()));
    return std::make_unique<BodyWriter>(disk_, family);
  }
  ObjectPtr commit(ObjectId id, std::string metadata, std::unique_ptr<Writer> writer) override {
    const auto body = static_cast<const BodyWriter&>(*writer).finish();
    if (!body) return nullptr;
    ObjectPtr object = index_.commit(id, std::move(metadata), body);
    if (body->chunks()->family() != index_.family_for(object->size)) migrator_.add(id);
    return object;
  }

  ObjectPtr update(const Object& object, std::string metadata) override {
    return index_.update(object, std::move(metadata));
  }
  void annotate(const Object& object, std::string annotation) override {
    index_.annotate(object, std::move(annotation));
  }
  void remove(ObjectId id) override { index_.remove(id); }
  std::vector<ObjectId> purge(ObjectId resource, std::function<void(bool)> durable) override {
    return index_.purge(resource, std::move(durable));
  }

  void scan(const std::function<void(const Record&)>& visit) override {
    if (!catalog_read_) reader_.load_catalog(stopping_);
    reader_.scan(false, visit, stopping_);
  }
  void save_state(std::string_view name, std::string_view value) override {
    disk_->save_state(name, Bytes(std::string(value)));
  }
  std::optional<std::string> load_state(std::string_view name) override {
    return disk_->load_state(name);
  }
  void settle() override {
    if (started_) std::shared_future(loader_is_done_).wait();
    migrator_.drain();
    disk_->settle();
  }

  bool is_backlogged() const override { return disk_->writers_must_wait(); }
  void when_backlog_clears(std::function<void()> done) override {
    if (!is_backlogged()) return done();
    disk_->when_room(true, [done = std::move(done)](bool) { done(); });
  }

  void set_memory_budget(std::uint64_t bytes) override { index_.set_memory_budget(bytes); }
  MemoryUse memory_use() const override {
    return {.memory_tier = index_.memory_tier_bytes(),
            .index = index_.index_bytes(),
            .write_queue = disk_->queued_bytes(),
            .database = disk_->volume().database_memory()};
  }
  std::uint64_t max_descriptors() const override {
    return disk_->volume().limits().max_descriptors + hot_bodies_.max_files();
  }

  Stats stats() const override {
    Stats stats;
    index_.report(stats);
    disk_->report(stats);
    stats.index_loaded = loaded_;
    return stats;
  }

 private:
  // The catalog is read first. It is small, so lookups work fully long before all metadata is read.
  void load_index() {
    reader_.load_catalog(stopping_);
    if (stopping_) return;
    index_.finish_loading();
    catalog_read_ = true;
    disk_->index_complete();
    if (events_.restored) reader_.scan(true, events_.restored, stopping_);
    if (stopping_) return;
    if (const std::uint64_t lost = index_.damaged_objects(); lost != 0) {
      log::warning(
          "the cache has loaded without {} objects that were in damaged or missing files; {} "
          "remain",
          lost, stats().objects);
    }
    disk_->volume().measure();
    loaded_ = true;
    if (events_.loaded) events_.loaded();
  }

  const std::shared_ptr<Disk> disk_;  // Shared with streamed bodies, which may outlive the store.
  Index index_;
  ObjectReader reader_;
  SizeClassMigrator migrator_;
  HotBodies hot_bodies_;

  Events events_;  // Set before `started_`.
  std::atomic<bool> started_ = false;
  std::atomic<bool> catalog_read_ = false;
  std::atomic<bool> loaded_ = false;
  std::atomic<bool> stopping_ = false;
  std::promise<void> loader_done_;
  const std::shared_future<void> loader_is_done_ = loader_done_.get_future();
  std::thread loader_;
};

}  // namespace

std::unique_ptr<Store> Store::open(const Options& options) {
  const auto& bounds = options.bounds;
  if (bounds.size() >= kMaxClasses ||
      std::ranges::adjacent_find(bounds, std::greater_equal()) != bounds.end()) {
    throw Error("the bounds of the size classes must ascend, and be fewer than {}", kMaxClasses);
  }
  return std::make_unique<RocksStore>(options);
}

}  // namespace sepia::store
