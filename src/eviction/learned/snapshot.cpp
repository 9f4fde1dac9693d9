// Saves and loads what the `sepia` policy has learned. The format, encoded with util/codec.hpp, is:
//
// magic, version, requests, population, mean size, model, content, locations, records, checksum
//
// The checksum is the hash64 of everything before it. The reader checks every range as well,
// because a value out of range would index past a table.
#include <algorithm>
#include <cmath>

#include "learned/predictor.hpp"

namespace sepia::eviction {
namespace {

constexpr std::string_view kSnapshotMagic = "sepia-learned";
constexpr std::uint64_t kSnapshotVersion = 1;
constexpr std::size_t kMaxSavedRecords = 1 << 20;
constexpr int kSavingRanks = 3;

// If not all records can be saved, lower ranks are saved first. Objects with repeat requests come
// first, because after a restart nothing else shows that they are popular.
int saving_rank(const ObjectRecord& record) {
  if (record.requests == 0) return kSavingRanks;
  if (record.requests == 1) return 2;
  return record.stored() ? 0 : 1;
}

std::uint64_t read_up_to(Decoder& in, std::uint64_t highest) {
  const std::uint64_t value = in.varint();
  if (value <= highest) return value;
  in.fail();
  return 0;
}

}  // namespace

std::string Predictor::save() const {
  std::string saved;
  Encoder out(saved);
  out.string(kSnapshotMagic);
  out.varint(kSnapshotVersion);
  out.fixed(requests_);
  out.varint(static_cast<std::uint64_t>(population_));
  out.fixed(mean_size_);
  model_.save(out);
  content_.save(out);
  locations_.save(out);
  save_records(out);
  out.fixed(hash64(saved));
  return saved;
}

void Predictor::save_records(Encoder& out) const {
  std::array<std::vector<Slot>, kSavingRanks> ranks;
  for (Slot slot = 0; slot < records_.slots(); ++slot) {
    const int rank = saving_rank(records_[slot]);
    if (rank < kSavingRanks && ranks[rank].size() < kMaxSavedRecords) ranks[rank].push_back(slot);
  }
  std::vector<Slot> chosen;
  for (const std::vector<Slot>& rank : ranks) chosen.insert(chosen.end(), rank.begin(), rank.end());
  chosen.resize(std::min(chosen.size(), kMaxSavedRecords));

  out.varint(chosen.size());
  for (const Slot slot : chosen) {
    const ObjectRecord& record = records_[slot];
    out.fixed(record.id);
    out.varint(std::min(age(record), kMaxAge));
    out.fixed(record.host);
    out.varint(record.directory);
    out.varint(record.extension);
    out.varint(record.size_bits);
    out.varint(record.requests);
    out.varint(record.gap);
    for (const std::uint16_t count : record.counts) out.fixed(count);
    for (const std::uint8_t bucket : record.similarity) out.fixed(bucket);
  }
}

bool Predictor::load(std::string_view saved) {
  constexpr std::size_t kChecksumSize = sizeof(std::uint64_t);
  if (saved.size() < kChecksumSize) return false;
  const std::string_view body = saved.substr(0, saved.size() - kChecksumSize);
  if (Decoder(saved.substr(body.size())).fixed<std::uint64_t>() != hash64(body)) return false;
  Decoder in(body);
  if (in.string() != kSnapshotMagic || in.varint() != kSnapshotVersion) return false;

  Predictor loaded(options_);
  loaded.requests_ = in.fixed<std::uint64_t>();
  loaded.now_ = static_cast<std::uint32_t>(loaded.requests_);
  loaded.population_ = static_cast<double>(read_up_to(in, kNoSlot));
  loaded.mean_size_ = in.fixed<double>();
  const bool in_range =
      loaded.requests_ <= INT64_MAX && loaded.mean_size_ >= 1 && loaded.mean_size_ <= 0x1p64;
  loaded.model_.load(in);
  loaded.content_.load(in);
  loaded.locations_.load(in);
  loaded.load_records(in);
  if (!in_range || !in.done()) return false;

  loaded.seconds_ = seconds_;
  loaded.advance(0);
  *this = std::move(loaded);
  return true;
}

void Predictor::load_records(Decoder& in) {
  for (std::uint64_t left = read_up_to(in, kMaxSavedRecords); left > 0 && in.ok(); --left) {
    const auto id = in.fixed<ObjectId>();
    if (find(id) != kNoSlot) return in.fail();
    const Slot slot = records_.insert(id);
    ObjectRecord& record = records_[slot];
    record.in_use = 1;
    record.last = now_ - static_cast<std::uint32_t>(read_up_to(in, kMaxAge));
    record.host = in.fixed<std::uint16_t>();
    record.directory = read_up_to(in, 0xffffff) & 0xffffff;
    record.extension = read_up_to(in, 0x7f) & 0x7f;
    record.size_bits = read_up_to(in, 64) & 0x7f;
    record.requests = static_cast<std::uint16_t>(read_up_to(in, UINT16_MAX));
    record.gap = read_up_to(in, 0xf) & 0xf;
    for (std::uint16_t& count : record.counts) count = in.fixed<std::uint16_t>();
    for (std::uint8_t& bucket : record.similarity) bucket = in.fixed<std::uint8_t>();
    if (age(record) < kWindow) recent_[record.last % kWindow] = slot;
  }
}

}  // namespace sepia::eviction
