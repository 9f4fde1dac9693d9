// LSR's walk down the subject tree, away from the incoming object's subject.

#include "semantic/lsr.hpp"

#include "semantic/subject_tree.hpp"

namespace sepia::eviction {
namespace {

class LsrOrder final : public SubjectTreeOrder {
 public:
  using SubjectTreeOrder::SubjectTreeOrder;

  Explanation explain(Slot slot) const override {
    const Subject& subject = classifier().subject_of(slot);
    return {true,
            "depth of its subject, negated; subjects far from the newcomer's leave first",
            -static_cast<double>(subject.levels.size()),
            {{"objects in " + subject.path, static_cast<double>(node_of(slot).objects.size())}}};
  }

 private:
  // Ranks the tallest subtree first, and among equals the earliest in the taxonomy. The first half
  // of a rank is the subtree's height, negated.
  Rank rank_of(const Node& node) const override {
    const std::int64_t below = node.children.empty() ? 0 : node.children.begin()->first.first;
    return {below - 1, node.order};
  }

  // The incoming object's subject and its ancestors are protected: the walk enters one only when
  // the node above it has neither another child nor objects of its own.
  const Node& choose(const Subject& newcomer) const override {
    const Node* node = &root();
    for (std::size_t depth = 0; !node->children.empty(); ++depth) {
      auto child = node->children.begin();
      if (depth < newcomer.levels.size() && child->second->key == newcomer.levels[depth].key) {
        if (node->children.size() > 1) {
          ++child;
        } else if (!node->objects.empty()) {
          break;
        }
      }
      node = child->second;
    }
    return *node;
  }
};

}  // namespace

std::unique_ptr<Order> make_lsr_order(const SubjectClassifier& classifier,
                                      const StoredObjects& stored, const Options& options) {
  return std::make_unique<LsrOrder>(classifier, stored,
                                    options.subject_order.value_or(SubjectOrder::least_recent));
}

}  // namespace sepia::eviction
