// Keeps exponentially decaying weights for the top words of requested pages.

#include "eviction/topics.hpp"

#include <algorithm>
#include <cmath>

#include "sepia/util/hash.hpp"

namespace sepia::cache {
namespace {

constexpr std::chrono::duration<double> kTopicHalfLife = std::chrono::minutes(30);
constexpr std::size_t kMaxWords = 2048;
constexpr std::size_t kReportedTopics = 30;

}  // namespace

Topics::PageWords& Topics::slot_of(ObjectId id) {
  return pages_[mix64(id) % pages_.size()];
}

void Topics::describe(ObjectId page, std::vector<std::string> words) {
  slot_of(page) = {page, std::move(words)};
}

void Topics::requested(ObjectId id, Time now) {
  const PageWords& slot = slot_of(id);
  if (slot.page != id) return;
  decay(now);
  double rank = 0;
  for (const std::string& word : slot.words) weights_[word] += 2 / (2 + rank++);
  if (weights_.size() > kMaxWords) {
    const auto kept = heaviest(kMaxWords / 2);
    weights_.clear();
    for (const Topic& topic : kept) weights_.emplace(topic.word, topic.weight);
  }
}

std::vector<Topic> Topics::hottest(Time now) {
  decay(now);
  return heaviest(kReportedTopics);
}

void Topics::decay(Time now) {
  if (now - decayed_ < std::chrono::minutes(1)) return;
  const double factor = std::exp2(-((now - decayed_) / kTopicHalfLife));
  decayed_ = now;
  for (auto& [word, weight] : weights_) weight *= factor;
  std::erase_if(weights_, [](const auto& entry) { return entry.second < 0.05; });
}

std::vector<Topic> Topics::heaviest(std::size_t count) const {
  std::vector<Topic> topics;
  topics.reserve(weights_.size());
  for (const auto& [word, weight] : weights_) topics.push_back({word, weight});
  std::ranges::sort(topics, [](const Topic& a, const Topic& b) {
    return std::tie(b.weight, a.word) < std::tie(a.weight, b.word);
  });
  topics.resize(std::min(count, topics.size()));
  return topics;
}

}  // namespace sepia::cache
