#pragma once

// The interface of every eviction policy, through which the proxy and the simulator drive it.

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sepia/eviction/options.hpp"
#include "sepia/util/object_id.hpp"

namespace sepia::eviction {

// The summary of an HTML page: its terms, and the objects that it embeds and links to.
struct Page {
  struct Term {
    std::string stem;
    std::uint32_t count = 0;
  };
  std::vector<Term> terms;         // Most frequent first.
  std::vector<ObjectId> embedded;  // Ids without their variant bits; see resource_of().
  std::vector<ObjectId> links;     // The same kind of id.
};

// An object that is offered for admission. The policy keeps none of its pointers past the call.
struct Candidate {
  ObjectId id = 0;
  std::uint64_t size = 0;      // Of the body. Decides the partition and the rank.
  std::uint32_t overhead = 0;  // Charged against the capacity on top of `size`.
  std::string_view url;
  const Page* page = nullptr;  // Null unless it is an HTML page whose summary is ready.
  // When it expires, if it has no validator and so cannot be revalidated. On the scale of
  // set_time(); zero for never.
  std::uint32_t useless_after = 0;
  // For an object that is still arriving: the size that it is expected to reach. It is judged on
  // that, but only `size` is charged. Zero for a complete object.
  std::uint64_t final_size = 0;

  Candidate when_complete() const {
    Candidate complete = *this;
    if (final_size != 0) complete.size = final_size;
    return complete;
  }
};

// Why a candidate is being offered.
enum class Occasion {
  miss,      // A request fetched it. Counts as a request.
  forced,    // Clients are sharing it. Counts as a request; admitted if it can fit at all.
  restored,  // Found on disk at start. Not a request; admitted if it can fit at all.
  prefetch,  // Fetched ahead of any request. Not a request; may be refused.
  resized,   // It was admitted at another size. Not a request; admitted if it can fit at all.
  grown,     // It is arriving, and has outgrown the size that it was judged on. May be refused.
};

constexpr bool is_request(Occasion occasion) {
  return occasion == Occasion::miss || occasion == Occasion::forced;
}

enum class Admission { admitted, too_large, not_worth_it };

// Whether a learning policy trains on a hit, or only counts it to save time under load.
enum class Effort { full, bookkeeping_only };

struct PartitionStats {
  std::uint64_t lower_bound = 0;  // Smallest body size in the partition.
  std::uint64_t capacity = 0;     // Zero where shares are automatic.
  std::uint64_t bytes = 0;
  std::uint64_t objects = 0;
  std::uint64_t hits = 0;
  std::uint64_t evictions = 0;
};

// How a policy values an object, for `sepia explain`.
struct Explanation {
  struct Part {
    std::string name;
    double value = 0;
  };
  bool stored = false;
  std::string measure;  // What `value` is, in words. Lower values are evicted first.
  double value = 0;
  std::vector<Part> parts;
};

// Decides what stays in a cache of fixed capacity. It is told of events and returns victims. It
// does no I/O and reads no clock, so the proxy and the simulator run the same code.
//
// Invariant: the sizes and overheads of the stored objects never add up to more than the capacity.
// Events for unknown ids are ignored. Not thread-safe.
class Policy {
 public:
  virtual ~Policy() = default;

  // A request was answered by the stored object `id`.
  virtual void hit(ObjectId id, Effort effort) = 0;

  // Admits the candidate or refuses it. Appends the objects that the caller must evict to
  // `victims`, in order, and no longer counts them as stored. A refusal has no victims. If the id
  // is already stored, the candidate replaces it, and after a refusal neither is stored.
  virtual Admission admit(const Candidate& candidate, Occasion occasion,
                          std::vector<ObjectId>& victims) = 0;

  // The object was removed for a reason other than eviction.
  virtual void remove(ObjectId id) = 0;

  virtual bool contains(ObjectId id) const = 0;

  // Supplies the summary of a page that was not ready at its admit().
  virtual void describe(ObjectId /*id*/, const Page& /*page*/) {}

  // Sets the caller's time in seconds. It is used only for Candidate::useless_after.
  virtual void set_time(std::uint32_t /*now*/) {}

  // Whether the policy uses page summaries. If not, callers need not wait for one.
  virtual bool uses_pages() const { return false; }

  // One entry per partition, smallest sizes first; a single entry without partitions.
  virtual std::vector<PartitionStats> partitions() const = 0;

  // Null if the policy knows nothing of the object.
  virtual std::optional<Explanation> explain(ObjectId id) const = 0;

  // A snapshot of what the policy has learned, to carry over a restart; 80 MiB at most. Call load()
  // before any other event, and then admit the stored objects as Occasion::restored. It returns
  // false, and changes nothing, for bytes that are damaged or from another policy.
  virtual std::string save() const { return {}; }
  virtual bool load(std::string_view /*saved*/) { return false; }
};

// Throws Error, naming the option, if the options are wrong.
std::unique_ptr<Policy> make_policy(const Options& options, std::uint64_t capacity);

std::vector<std::string_view> policy_names();

}  // namespace sepia::eviction
