#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/eviction/options.hpp"
#include "sepia/util/object_id.hpp"

namespace sepia::eviction {

// What an HTML page is about and what it points to.
struct Page {
  struct Term {
    std::string stem;
    std::uint32_t count = 0;
  };
  std::vector<Term> terms;         // Most frequent first.
  std::vector<ObjectId> embedded;  // As resource_of() gives them.
  std::vector<ObjectId> links;     // Likewise.
};

// An object that asks for room. Nothing that it points to is kept past the call.
struct Candidate {
  ObjectId id = 0;
  std::uint64_t size = 0;      // Of the body. Decides the partition and the rank.
  std::uint32_t overhead = 0;  // Charged against the capacity on top of `size`.
  std::string_view url;
  const Page* page = nullptr;  // Null unless it is an HTML page whose summary is at hand.
  // When it expires with no means of revalidation, on the scale of set_time(). Zero for never.
  std::uint32_t useless_after = 0;
};

enum class Occasion {
  miss,      // A request fetched it. Counts as a request.
  forced,    // Counts as a request, and is admitted if it can fit at all: clients are sharing it.
  restored,  // Found on disk at start, or resized. Not a request; admitted if it can fit at all.
  prefetch,  // Fetched ahead of any request. Not a request; may be refused.
};

enum class Admission { admitted, too_large, not_worth_it };

// How much a learning policy may spend on one hit.
enum class Effort { full, bookkeeping_only };

struct PartitionStats {
  std::uint64_t lower_bound = 0;  // Smallest body size in the partition.
  std::uint64_t capacity = 0;     // Zero where shares are automatic.
  std::uint64_t bytes = 0;
  std::uint64_t objects = 0;
  std::uint64_t hits = 0;
  std::uint64_t evictions = 0;
};

// An object's standing, for `sepia explain`.
struct Explanation {
  struct Part {
    std::string name;
    double value = 0;
  };
  bool stored = false;
  std::string measure;  // What `value` is, in words. Objects of lower value leave first.
  double value = 0;
  std::vector<Part> parts;
};

// Decides what stays in a cache of fixed capacity. It sees events and names victims; it does no
// I/O and reads no clock, so the proxy and the simulator run the same objects.
//
// Invariant: the sizes and overheads of the stored objects never add up to more than the
// capacity. Events for unknown ids are ignored. Not thread-safe.
class Policy {
 public:
  virtual ~Policy() = default;

  // A request was answered by the stored object `id`.
  virtual void hit(ObjectId id, Effort effort) = 0;

  // Stores the candidate or refuses it. Appends the objects that must leave to `victims`, in
  // order, and forgets that they are stored; a refusal has none. If the id is already stored, the
  // candidate replaces it, and after a refusal neither is stored.
  virtual Admission admit(const Candidate& candidate, Occasion occasion,
                          std::vector<ObjectId>& victims) = 0;

  // The object left for a reason other than eviction.
  virtual void remove(ObjectId id) = 0;

  virtual bool contains(ObjectId id) const = 0;

  // The summary of a page arrived after its admit().
  virtual void describe(ObjectId /*id*/, const Page& /*page*/) {}

  // A revalidation moved the object's Candidate::useless_after.
  virtual void renew(ObjectId /*id*/, std::uint32_t /*useless_after*/) {}

  // The caller's time in seconds, for expiry alone.
  virtual void set_time(std::uint32_t /*now*/) {}

  // Whether summaries matter to it. If not, callers need not wait for one.
  virtual bool uses_pages() const { return false; }

  // One entry per partition, smallest sizes first; a single entry without partitions.
  virtual std::vector<PartitionStats> partitions() const = 0;

  // Null if the policy knows nothing of the object.
  virtual std::optional<Explanation> explain(ObjectId id) const = 0;

  // What it has learned, to carry over a restart. load() comes before any other event, and the
  // stored objects follow as Occasion::restored. It returns false, and changes nothing, for bytes
  // that are damaged or from another policy. The bytes are 80 MiB at most.
  virtual std::string save() const { return {}; }
  virtual bool load(std::string_view /*saved*/) { return false; }
};

// Throws Error, naming the option, if the options are wrong.
std::unique_ptr<Policy> make_policy(const Options& options, std::uint64_t capacity);

std::vector<std::string_view> policy_names();

}  // namespace sepia::eviction
