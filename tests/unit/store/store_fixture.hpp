#pragma once

// The fixture and helpers that the store's unit tests share.

#include <fstream>
#include <future>
#include <map>
#include <mutex>
#include <thread>

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <spdlog/sinks/ringbuffer_sink.h>
#include <spdlog/spdlog.h>

#include "sepia/store/store.hpp"
#include "sepia/util/hash.hpp"

#include "support/faulty_disk.hpp"
#include "support/temp_dir.hpp"

namespace sepia::store {

using Fault = test::FaultyDisk::Fault;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::UnorderedElementsAre;

inline constexpr std::size_t kLarge = kMaxSmallBody + kChunkSize / 2;

constexpr ObjectId id_of(std::uint64_t resource, std::uint64_t variant = 0) {
  return resource_of(mix64(resource + 1)) | variant;
}

// Bytes that differ for each seed and at each offset.
inline std::string content(std::uint64_t seed, std::size_t size) {
  constexpr std::size_t kStride = 251;
  std::string text(size + sizeof seed, static_cast<char>('a' + seed % 26));
  for (std::size_t at = 0; at < size; at += kStride) {
    const std::uint64_t word = mix64(mix64(seed + 1) + at);
    std::memcpy(&text[at], &word, sizeof word);
  }
  text.resize(size);
  return text;
}

inline void flip_bit(const std::filesystem::path& path, std::size_t offset, int bit = 0) {
  std::string bytes = test::read_file(path);
  bytes.at(offset) = static_cast<char>(bytes[offset] ^ (1 << bit));
  std::ofstream(path, std::ios::binary) << bytes;
}

// Starts an operation with a callback, and waits for the result.
template <typename Result, typename Start>
Result await(Start start) {
  const auto promise = std::make_shared<std::promise<Result>>();
  auto future = promise->get_future();
  start([promise](Result result) { promise->set_value(std::move(result)); });
  return future.get();
}

template <typename Condition>
bool eventually(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return true;
}

inline bool append(Writer& writer, const Bytes& bytes) {
  for (std::size_t at = 0; at < bytes.size(); at += kChunkSize) {
    if (!await<bool>([&](const auto& done) { writer.append(bytes.slice(at, kChunkSize), done); })) {
      return false;
    }
  }
  return true;
}

// Null if a chunk cannot be read.
inline std::optional<std::string> read_body(const Body& body, std::uint64_t size) {
  std::string text;
  for (std::size_t index = 0; text.size() < size; ++index) {
    const auto chunk = await<Bytes>([&](const auto& done) { body.read_chunk(index, done); });
    if (chunk.empty()) return std::nullopt;
    text.append(chunk.view());
  }
  return text;
}

// A store with no memory tier, so that every load reads, on a disk that can be made to fail.
class StoreTest : public testing::Test {
 protected:
  struct Seen {
    ObjectId id = 0;
    std::uint64_t size = 0;
    std::string metadata;
    std::string annotation;
    bool operator==(const Seen&) const = default;
  };

  StoreTest() {
    options.directory = temp / "cache";
    options.disk_budget = 64 * kMiB;
    options.memory_budget = 0;
    options.checkpoint_interval = std::chrono::hours(1);
    options.stall_timeout = std::chrono::hours(1);
    options.env = disk.env();
    spdlog::set_default_logger(std::make_shared<spdlog::logger>("test", log_));
  }
  void TearDown() override {
    disk.set(Fault::none);
    store.reset();
    spdlog::set_default_logger(old_logger_);
  }

  void open_unstarted() {
    store.reset();
    restored.clear();
    store = Store::open(options);
  }
  void start() {
    store->start({.restored = [this](const Record& record) { restored.push_back(seen(record)); },
                  .lost =
                      [this](ObjectId id) {
                        const std::lock_guard lock(mutex_);
                        lost_.push_back(id);
                      }});
    store->settle();
  }
  void open() {
    open_unstarted();
    start();
  }
  void lose_power() {
    disk.set(Fault::no_power);
    store.reset();
    disk.restore_power();
  }

  // Stores content(seed, size) in the way that its size calls for. The metadata is the seed.
  ObjectPtr put(ObjectId id, std::size_t size, std::uint64_t seed) {
    const Bytes body(content(seed, size));
    if (size <= kMaxSmallBody) {
      ObjectPtr object = store->stage(id, std::to_string(seed), body);
      return store->persist(*object) ? object : nullptr;
    }
    auto writer = store->write(size);
    if (!writer || !append(*writer, body)) return nullptr;
    return store->commit(id, std::to_string(seed), std::move(writer));
  }
  ObjectPtr put(ObjectId id, std::size_t size) { return put(id, size, id); }

  ObjectPtr load(ObjectId id) {
    return await<ObjectPtr>([&](const auto& done) { store->load(id, done); });
  }
  bool purge(ObjectId resource) {
    return await<bool>([&](const auto& done) { store->purge(resource, done); });
  }
  // The seed of an object that put() stored, or null if it cannot be read. Fails on a wrong byte.
  std::optional<std::uint64_t> verify(ObjectId id) {
    const ObjectPtr object = load(id);
    const auto body = object ? read_body(*object->body, object->size) : std::nullopt;
    if (!body) return std::nullopt;
    const std::uint64_t seed = std::stoull(object->metadata);
    EXPECT_TRUE(*body == content(seed, object->size)) << "wrong bytes in object " << id;
    return seed;
  }
  bool has(ObjectId id) { return verify(id) == id; }

  std::vector<ObjectId> variants(ObjectId resource) {
    std::vector<Variant> entries;
    store->find(resource, entries);
    std::vector<ObjectId> ids(entries.size());
    std::ranges::transform(entries, ids.begin(), &Variant::id);
    return ids;
  }
  std::vector<Seen> scan() {
    std::vector<Seen> all;
    store->scan([&](const Record& record) { all.push_back(seen(record)); });
    return all;
  }
  std::vector<ObjectId> lost() {
    const std::lock_guard lock(mutex_);
    return lost_;
  }
  void clear_log() {
    log_ = std::make_shared<spdlog::sinks::ringbuffer_sink_mt>(1000);
    spdlog::set_default_logger(std::make_shared<spdlog::logger>("test", log_));
  }
  std::string last_logged() const { return testing::PrintToString(log_->last_formatted(8)); }
  std::size_t logged(std::string_view text) const {
    return std::ranges::count_if(log_->last_formatted(), [&](const std::string& line) {
      return line.find(text) != std::string::npos;
    });
  }

  // The files under the cache directory whose names contain `part`, with their sizes.
  std::map<std::filesystem::path, std::uint64_t> files(std::string_view part = "") const {
    std::map<std::filesystem::path, std::uint64_t> found;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(options.directory)) {
      std::error_code error;
      const std::uint64_t size = entry.file_size(error);
      if (!error && entry.path().filename().string().find(part) != std::string::npos) {
        found[entry.path()] = size;
      }
    }
    return found;
  }
  std::filesystem::path file(std::string_view part) const { return files(part).begin()->first; }
  // These two close the store, and save or bring back a copy of its directory.
  void save_directory() {
    store.reset();
    std::filesystem::copy(options.directory, temp / "saved",
                          std::filesystem::copy_options::recursive);
  }
  void restore_directory() {
    store.reset();
    disk.restore_power();  // So that it forgets what it knows of the old files.
    std::filesystem::remove_all(options.directory);
    std::filesystem::copy(temp / "saved", options.directory,
                          std::filesystem::copy_options::recursive);
    clear_log();
  }
  std::uint64_t bytes_on_disk() const {
    std::uint64_t total = 0;
    for (const auto& [path, size] : files()) total += size;
    return total;
  }
  std::uint64_t body_bytes_on_disk() const {
    std::uint64_t total = 0;
    for (const auto& size_class : store->stats().classes) total += size_class.disk_bytes;
    return total;
  }

  test::TempDir temp;
  test::FaultyDisk disk;
  Options options;
  std::unique_ptr<Store> store;
  std::vector<Seen> restored;

 private:
  static Seen seen(const Record& record) {
    return {record.id, record.size, std::string(record.metadata), std::string(record.annotation)};
  }

  std::mutex mutex_;
  std::vector<ObjectId> lost_;
  std::shared_ptr<spdlog::logger> old_logger_ = spdlog::default_logger();
  std::shared_ptr<spdlog::sinks::ringbuffer_sink_mt> log_ =
      std::make_shared<spdlog::sinks::ringbuffer_sink_mt>(1000);
};

}  // namespace sepia::store
