// LSR/H's walk down the subject tree, into the child of least weight at each level.
// SubjectClassifier keeps the history that gives the weights.

#include "semantic/lsr_h.hpp"

#include "semantic/subject_tree.hpp"

namespace sepia::eviction {
namespace {

class LsrHistoryOrder final : public SubjectTreeOrder {
 public:
  using SubjectTreeOrder::SubjectTreeOrder;

  Explanation explain(Slot slot) const override {
    const Subject& subject = classifier().subject_of(slot);
    Explanation explanation{true, "weight of its subject in recent requests", 0, {}};
    std::size_t end = 0;
    for (const Subject::Level& level : subject.levels) {
      end = subject.path.find('.', end + 1);
      explanation.value = static_cast<double>(classifier().weight(level.key));
      explanation.parts.push_back({subject.path.substr(0, end), explanation.value});
    }
    return explanation;
  }

 private:
  Rank rank_of(const Node& node) const override {
    return {static_cast<std::int64_t>(node.last_use), node.order};
  }

  const Node& choose(const Subject& /*newcomer*/) const override {
    const Node* node = &root();
    while (!node->children.empty()) node = lightest_child(*node);
    return *node;
  }

  // Among children of equal weight, returns the least recently used. The search ends at the first
  // child with no weight, so it visits no more children than the history has requests.
  const Node* lightest_child(const Node& node) const {
    const Node* lightest = node.children.begin()->second;
    std::uint64_t least = UINT64_MAX;
    for (const auto& [rank, child] : node.children) {
      const std::uint64_t weight = classifier().weight(child->key);
      if (weight == 0) return child;
      if (weight < least) {
        least = weight;
        lightest = child;
      }
    }
    return lightest;
  }
};

}  // namespace

std::unique_ptr<Order> make_lsr_h_order(const SubjectClassifier& classifier,
                                        const StoredObjects& stored, const Options& options) {
  return std::make_unique<LsrHistoryOrder>(classifier, stored,
                                           options.subject_order.value_or(SubjectOrder::largest));
}

}  // namespace sepia::eviction
