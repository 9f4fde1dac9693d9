// Fuzzes the decoders of everything that is read back from disk: the store's catalog, records,
// marker and state files, stored responses, page records, and the eviction policy's saved state.

#include <algorithm>
#include <cmath>
#include <map>

#include <fmt/format.h>

#include "sepia/cache/response_meta.hpp"
#include "sepia/util/codec.hpp"
#include "sepia/util/hash.hpp"

#include "cache/eviction/page_record.hpp"
#include "fuzz/support/input.hpp"
#include "fuzz/target.hpp"
#include "store/disk/format.hpp"

namespace sepia::fuzz {
namespace {

constexpr ObjectId kRecordId = 0x0123456789abcdef;

void check_placement(std::string_view bytes) {
  const auto placement = store::decode_placement(bytes);
  if (!placement) return;
  require(store::decode_placement(store::encode_placement(*placement)) == placement,
          "a placement reads back");
  require(placement->family >= store::kFirstBodies && placement->record.size >= sizeof(ObjectId),
          "a placement has a record and a family of bodies");
  require(
      placement->chunks.size() == (placement->streamed ? store::chunk_count(placement->size) : 1),
      "a placement has the chunks that its size needs");
  require(!store::decode_placement(bytes.substr(0, bytes.size() - 1)),
          "a cut placement is refused");
}

void check_store_files(std::string_view bytes) {
  if (const auto metadata = store::decode_record(kRecordId, bytes)) {
    require(store::encode_record(kRecordId, *metadata) == bytes, "a record has one spelling");
    require(!store::decode_record(kRecordId + 1, bytes), "a record is one object's");
  }
  if (const auto number = store::decode_key(bytes)) {
    require(store::encode_key(*number) == bytes, "a key has one spelling");
  }
  const auto version = store::marker_version(bytes);
  if (const auto marker = store::decode_marker(bytes)) {
    require(store::encode_marker(*marker) == bytes && version == store::kFormatVersion,
            "a marker has one spelling");
  }
  if (const auto value = store::decode_state("policy", bytes)) {
    require(store::encode_state("policy", *value) == bytes, "a state file has one spelling");
  }
  std::string file = store::encode_state("policy", bytes);
  require(store::decode_state("policy", file) == bytes, "a state file reads back");
  file[hash64(bytes) % file.size()] ^= 1;
  require(!store::decode_state("policy", file), "a flipped bit in a state file is seen");
}

void check_stored_response(std::string_view bytes) {
  const auto response = cache::ResponseMeta::decode(bytes);
  if (!response) return;
  const std::string encoded = response->encode();
  const auto again = cache::ResponseMeta::decode(encoded);
  require(again && again->encode() == encoded && again->key == response->key &&
              again->head == response->head && again->freshness.born == response->freshness.born,
          "a stored response reads back");
  require(!cache::ResponseMeta::decode(bytes.substr(0, bytes.size() - 1)),
          "a cut response is refused");
  require(lies_within(response->key, bytes) && lies_within(response->field_lines(), bytes) &&
              lies_within(response->validators.strong(kNow), bytes),
          "a stored response points into its record");

  // The same accesses that serving a hit makes.
  const http::RequestHead request{.method = "GET",
                                  .fields = http::Fields::from_text(response->field_lines())};
  require(!response->answers(request, 0) || !response->head_only, "an answer to HEAD is for HEAD");
  const bool fresh = http::judge_reuse(response->freshness, {}, kNow) == http::Reuse::fresh;
  require(!fresh || http::may_serve_on_error(response->freshness, {}, Duration{0}, kNow),
          "what is fresh may stand in");
}

void check_page_record(std::string_view bytes) {
  const auto record = cache::PageRecord::decode(bytes);
  if (!record) return;
  const std::string encoded = record->encode();
  const auto again = cache::PageRecord::decode(encoded);
  require(again && again->encode() == encoded && again->page.links == record->page.links &&
              again->top_words == record->top_words,
          "a page record reads back");
  require(!cache::PageRecord::decode(bytes.substr(0, bytes.size() - 1)), "a cut page is refused");
}

constexpr std::uint64_t kPolicyCapacity = 6000;
// Only this much of each end of a saved policy is fuzzed. The middle is long tables of numbers that
// are all read alike.
constexpr std::size_t kSavedFront = 64;
constexpr std::size_t kSavedBack = 900;

eviction::Page example_page() {
  return {.terms = {{"proxi", 3}, {"cach", 1}},
          .embedded = {ObjectId{2} << kVariantBits},
          .links = {ObjectId{3} << kVariantBits}};
}

// A few requests for more objects than fit.
void exercise_policy(eviction::Policy& policy) {
  const eviction::Page page = example_page();
  std::map<ObjectId, std::uint64_t> stored;
  for (std::uint64_t i = 0; i < 16; ++i) {
    const std::uint64_t number = 1 + i * i % 11;
    const ObjectId id = number << kVariantBits;
    const std::string url = fmt::format("http://a.test/{}.html", number);
    std::vector<ObjectId> victims;
    if (stored.contains(id)) {
      policy.hit(id, eviction::Effort::full);
    } else if (policy.admit({id, 300 * number, 0, url, number == 1 ? &page : nullptr},
                            eviction::Occasion::miss, victims) == eviction::Admission::admitted) {
      stored[id] = 300 * number;
    }
    for (const ObjectId victim : victims) require(stored.erase(victim) == 1, "a victim was stored");

    std::uint64_t bytes = 0;
    for (const auto& [kept, size] : stored) bytes += size;
    require(bytes <= kPolicyCapacity, "the capacity holds");
    const auto standing = policy.explain(id);
    require(!standing || !std::isnan(standing->value), "an object's value is a number");
  }
}

// Without its checksum.
const std::string& example_policy_state() {
  static const std::string state = [] {
    const auto policy = eviction::make_policy({}, kPolicyCapacity);
    exercise_policy(*policy);
    const std::string saved = policy->save();
    return saved.substr(0, saved.size() - sizeof(std::uint64_t));
  }();
  return state;
}

// The input replaces the two ends of a saved policy. The checksum is then corrected, or every input
// would be rejected there.
void check_policy_state(Parts ends) {
  const std::string& example = example_policy_state();
  std::string state(ends.text());
  state.append(example, kSavedFront, example.size() - kSavedFront - kSavedBack).append(ends.rest());
  Encoder(state).fixed(hash64(state));

  const auto policy = eviction::make_policy({}, kPolicyCapacity);
  if (!policy->load(state)) return;
  exercise_policy(*policy);
  require(eviction::make_policy({}, kPolicyCapacity)->load(policy->save()),
          "a policy can load what it saves");
}

constexpr std::string_view kPolicyMark = "policy~~";

void check_records(std::string_view input) {
  if (input.starts_with(kPolicyMark)) {
    return check_policy_state(Parts(input.substr(kPolicyMark.size())));
  }
  check_placement(input);
  check_store_files(input);
  check_stored_response(input);
  check_page_record(input);
}

std::vector<std::string> record_seeds() {
  const std::string_view state = example_policy_state();
  cache::ResponseMeta response{.key = "http://a.test/",
                               .vary = "accept-encoding",
                               .selector = "=gzip\n",
                               .status = 200,
                               .head = "HTTP/1.1 200 OK\r\nAccept-Encoding: gzip\r\n",
                               .content_type = "text/html",
                               .validators = {"\"a\"", "Thu, 01 Feb 2024 00:00:00 GMT"},
                               .freshness = {.born = kNow, .lifetime = http::Seconds(60)}};
  const std::string plain = response.encode();
  response.freshness.stale_if_error = http::Seconds(9);
  response.source = IpAddress::from_v4(0xc0000201);
  response.head_only = true;
  response.announced_length = 1000;
  const store::Extent record{store::kRecords, 7, 100};
  return {plain,
          response.encode(),
          cache::PageRecord{example_page(), {"proxy", "cache"}}.encode(),
          store::encode_placement({.record = record, .size = 10, .chunks = {3}}),
          store::encode_placement({.record = record,
                                   .annotation = {store::kAnnotations, 1, 20},
                                   .size = 2 * store::kChunkSize + 1,
                                   .streamed = true,
                                   .chunks = {5, 6, 300}}),
          store::encode_record(kRecordId, "metadata"),
          store::encode_key(42),
          store::encode_marker({.seed = 1, .starts = 2}),
          store::encode_state("policy", "value"),
          std::string(kPolicyMark) +
              Parts::join({state.substr(0, kSavedFront), state.substr(state.size() - kSavedBack)})};
}

}  // namespace

Target records() {
  return {
      .check = check_records,
      .seeds = record_seeds(),
      // The largest varints, and the ends of two floats: a large one, and not a number.
      .words = {"\xff\xff\xff\xff\x0f", "\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01", "\x63\x58",
                "\xc0\x7f", "\r\n", ": "},
      .max_size = 1536,
      .quick_mutations = 400,  // Loading a policy is slow.
  };
}

}  // namespace sepia::fuzz
