#pragma once

// The interface of the object store.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/util/bytes.hpp"
#include "sepia/util/memory_file.hpp"
#include "sepia/util/object_id.hpp"
#include "sepia/util/units.hpp"

namespace rocksdb {
class Env;
}

// Keeps objects (opaque metadata and a body) in RocksDB and in a memory tier. It contains no HTTP
// rules and no eviction policy: the caller removes objects to stay within capacity().
//
// Every method is thread-safe, and none waits for the disk unless it says so. A callback runs
// exactly once, on one of the store's threads or inside the call, with no lock held; it must not
// block. Objects, bodies and writers may outlive the store, but may then only be destroyed.
namespace sepia::store {

// Bodies are cut into chunks of this size; only a body's last chunk may be shorter.
inline constexpr std::size_t kChunkSize = 256 * kKiB;
// Bodies up to this size may be staged whole, and are kept whole in the memory tier.
inline constexpr std::size_t kMaxSmallBody = 4 * kChunkSize;

struct Options {
  std::filesystem::path directory;
  std::uint64_t disk_budget = 10 * kGiB;
  std::uint64_t memory_budget = 256 * kMiB;
  // Lowers the amount that may wait for the disk, which otherwise follows the disk budget.
  std::uint64_t max_write_queue = UINT64_MAX;
  // The bounds between the size classes, ascending. A size equal to a bound belongs to the class
  // above it.
  std::vector<std::uint64_t> bounds{2 * kKiB, 16 * kKiB, 128 * kKiB, kMiB};
  // The longest that a change waits in memory before the store starts to make it durable.
  Duration checkpoint_interval = std::chrono::seconds(4);
  // A disk counts as stalled once one operation has taken this long.
  Duration stall_timeout = std::chrono::seconds(5);
  // Where tests inject faults. Null for the real file system.
  rocksdb::Env* env = nullptr;
};

// The chunks of one body. They stay readable while it is held, even once their object is removed.
class Body {
 public:
  virtual ~Body() = default;
  // The chunk if it is in memory; otherwise empty.
  virtual Bytes chunk_in_memory(std::size_t index) const = 0;
  // Gives empty bytes if the chunk is missing, damaged or unreadable.
  virtual void read_chunk(std::size_t index, std::function<void(Bytes)> done) const = 0;
  // The whole body, if it is popular enough to be kept that way.
  virtual std::shared_ptr<const MemoryFile> memory_file() const { return nullptr; }
  // For a reader that will take long. Once the memory tier has evicted a small body, the body gives
  // up its bytes, and is read from disk chunk by chunk.
  virtual void release_memory_when_evicted() const {}
};

// One version of an object. Immutable.
struct Object {
  ObjectId id = 0;
  std::string metadata;
  std::uint64_t size = 0;
  std::shared_ptr<const Body> body;  // Never null. Shared by versions that differ in metadata.
};
using ObjectPtr = std::shared_ptr<const Object>;

// Writes a body of any size as it arrives. Dropping it before Store::commit() frees the chunks,
// once nobody holds body(). One thread at a time may append.
class Writer {
 public:
  virtual ~Writer() = default;
  // Queues the next chunk. `done(true)` means that body() can now read it, so the caller may
  // release its copy. The callback is delayed while the disk is behind, and the caller must limit
  // how many chunks it has in flight. After `done(false)` the body can never be committed, but the
  // chunks written before stay readable. Callbacks come in order.
  virtual void append(Bytes chunk, std::function<void(bool)> done) = 0;
  virtual std::shared_ptr<const Body> body() const = 0;
};

// One of the objects that Store::find() gives for a resource.
struct Variant {
  ObjectId id = 0;
  ObjectPtr object;              // Null unless the object is in memory; see Store::load().
  std::uint32_t small_size = 0;  // Of a body that was staged. Zero for one that a Writer wrote.
};

// A stored object, as Store::scan() and Events::restored report it. Valid only during that call.
struct Record {
  ObjectId id = 0;
  std::uint64_t size = 0;
  std::string_view metadata;
  std::string_view annotation;
};

// The memory that the store holds, in bytes. Staged objects are left out: their callers count them.
struct MemoryUse {
  std::uint64_t memory_tier = 0;  // Includes the bodies that were moved to memory files.
  std::uint64_t index = 0;
  // Chunks and catalog changes that wait for the disk. A small body here may also be in the memory
  // tier, and is then counted twice.
  std::uint64_t write_queue = 0;
  std::uint64_t database = 0;  // RocksDB's memtables and table indexes, as of the last checkpoint.

  std::uint64_t total() const { return memory_tier + index + write_queue + database; }
};

struct Stats {
  struct SizeClass {
    std::uint64_t lower_bound = 0;
    std::uint64_t objects = 0;
    std::uint64_t live_bytes = 0;
    std::uint64_t disk_bytes = 0;
  };
  std::vector<SizeClass> classes;
  std::uint64_t objects = 0;
  std::uint64_t live_bytes = 0;  // Bodies of indexed objects.
  std::uint64_t disk_bytes = 0;  // Everything in the directory.
  std::uint64_t memory_bytes = 0;
  std::uint64_t read_errors = 0;
  std::uint64_t write_errors = 0;
  // Objects that were accepted, but had to leave memory before the disk could take them.
  std::uint64_t dropped_writes = 0;
  bool dropping_writes = false;  // Whether that has happened within about the last minute.
  bool index_loaded = false;
  std::string disk_failure;  // Why nothing is being written; empty while all is well.
};

struct Events {
  // Each object found while the index loads, oldest first as far as that is cheap to know. Called
  // on the loading thread, and may block it. Objects replaced or removed meanwhile may be included.
  std::function<void(const Record&)> restored;
  // The index is complete.
  std::function<void()> loaded;
  // The store itself dropped an object, because it could not be written or read. Another
  // thread may have stored a successor under the id by now; contains() tells.
  std::function<void(ObjectId)> lost;
};

class Store {
 public:
  // Blocks. Throws Error if the directory is unwritable or locked, or holds a newer format, which
  // is left untouched.
  static std::unique_ptr<Store> open(const Options& options);
  // Blocks until all that was persisted or committed is durable.
  virtual ~Store() = default;

  // Loads the index in the background. Call once; every other method works meanwhile.
  virtual void start(Events events) = 0;

  // A random number that lasts as long as the store, for keying the hashes in ids.
  virtual std::uint64_t hash_seed() const = 0;
  // How much the sizes and overheads of all objects may add up to within the disk budget. Bodies
  // still being written need room too: appends fail rather than take the disk far past its budget.
  virtual std::uint64_t capacity() const = 0;
  // An annotation takes disk space as metadata does, so add its size to `metadata_size`.
  virtual std::uint32_t overhead(std::size_t metadata_size) const = 0;

  // Replaces `entries` by the variants of a resource. Returns false while the index is loading:
  // the answer may then lack some, and discover() completes it.
  virtual bool find(ObjectId resource, std::vector<Variant>& entries) = 0;
  // find() counts as a use of every variant, which keeps them in the memory tier. This does not.
  virtual bool list(ObjectId resource, std::vector<Variant>& entries) = 0;
  // Counts a use of one object, and returns it if it is in memory.
  virtual ObjectPtr find_one(ObjectId id) = 0;
  // Reads a resource's variants from disk into the index, without waiting for the rest to load.
  virtual void discover(ObjectId resource, std::function<void()> done) = 0;
  virtual bool contains(ObjectId id) const = 0;
  // Reads an object into the memory tier, with its body if that is small. Gives null if it is gone
  // or unreadable or lacks chunks, and drops it in the last two cases. Also null, with the object
  // kept, while the disk as a whole fails or stalls.
  virtual void load(ObjectId id, std::function<void(ObjectPtr)> done) = 0;

  // Puts a small object in the index, in place of any with its id, and holds it in memory only. The
  // caller must later call persist() or remove(), and must limit how much it has staged.
  virtual ObjectPtr stage(ObjectId id, std::string metadata, Bytes body) = 0;
  // Queues the staged object `id` for the disk. Returns false if there is none with that body,
  // because it was removed or replaced. While the disk fails or lags, the object waits in the
  // memory tier and is written later. If it has to leave the tier first, it is reported as lost
  // and counted in Stats::dropped_writes.
  virtual bool persist(const Object& object) = 0;

  // Starts a body, of unknown length if `size` is null; it still ends up in the class of its final
  // size. Null while the disk fails. Callers stage bodies of up to kMaxSmallBody instead.
  virtual std::unique_ptr<Writer> write(std::optional<std::uint64_t> size) = 0;
  // Puts the written body in the index at once, in place of any object with that id. Appends may
  // still be in flight; should one fail, the object is lost. Null if an append has failed already.
  virtual ObjectPtr commit(ObjectId id, std::string metadata, std::unique_ptr<Writer> writer) = 0;

  // Gives an object new metadata and keeps its body and annotation. Null if the index no longer
  // has that id with that body.
  virtual ObjectPtr update(const Object& object, std::string metadata) = 0;
  // Attaches extra bytes, such as a page summary. Only a Record gives them back, so hits never read
  // them. Ignored if the index no longer has that id with that body.
  virtual void annotate(const Object& object, std::string annotation) = 0;

  // Takes an object out of the index. After a crash it may be back, whole.
  virtual void remove(ObjectId id) = 0;
  // Takes all variants of a resource out of the index at once, loaded yet or not, and returns the
  // ids that it knew. `durable` runs when no crash can bring them back, with false if the disk
  // failed; it runs inside the call when there was nothing to remove.
  virtual std::vector<ObjectId> purge(ObjectId resource, std::function<void(bool)> durable) = 0;

  // Blocks. Visits every object, staged ones too, without reading bodies. Throws Error if the
  // disk cannot be read.
  virtual void scan(const std::function<void(const Record&)>& visit) = 0;
  // A named value of any size outside the index, such as the policy's state. It is written with the
  // next checkpoint, so only load_state() blocks.
  virtual void save_state(std::string_view name, std::string_view value) = 0;
  virtual std::optional<std::string> load_state(std::string_view name) = 0;
  // Blocks until the index has loaded, all queued writes are durable, and space is reclaimed.
  // A disk that has failed is tried once more, and not waited for.
  virtual void settle() = 0;

  // Whether so much waits for the disk that callers should pause before they store more. False
  // while the disk fails or stalls, since waiting would not help.
  virtual bool is_backlogged() const = 0;
  // Calls `done` once is_backlogged() is false, inside the call if it is false already. All waiting
  // callers may be woken together.
  virtual void when_backlog_clears(std::function<void()> done) = 0;

  // Changes Options::memory_budget. Shrinking evicts from the memory tier inside the call. Evicted
  // objects stay on disk; those that still wait for the disk are evicted last.
  virtual void set_memory_budget(std::uint64_t bytes) = 0;
  // Takes no lock.
  virtual MemoryUse memory_use() const = 0;
  // The most file descriptors that the store holds at once. Fixed when it is opened.
  virtual std::uint64_t max_descriptors() const = 0;

  virtual Stats stats() const = 0;
};

}  // namespace sepia::store
