#pragma once

// The tree of subjects that LSR and LSR/H share. Each of them walks down it in its own way to find
// the subject that the next victim comes from.

#include <cstdint>
#include <map>
#include <unordered_map>
#include <utility>

#include "semantic/subject_classifier.hpp"

namespace sepia::eviction {

// The tree holds only the subjects with an object at or below them.
class SubjectTreeOrder : public Order {
 public:
  SubjectTreeOrder(const SubjectClassifier& classifier, const StoredObjects& stored,
                   SubjectOrder within)
      : classifier_(classifier), stored_(stored), within_(within) {}

  void insert(Slot slot) final;
  void touch(Slot slot) final;
  void erase(Slot slot) final;
  void rerank(Slot slot) final;
  Slot evict(Slot newcomer) final;

 protected:
  using Rank = std::pair<std::int64_t, std::uint64_t>;
  struct Node {
    Node* parent = nullptr;
    std::uint64_t key = 0;
    std::uint64_t order = 0;  // Its position among its siblings in the taxonomy. Unique.
    std::uint64_t last_use = 0;
    Rank rank;  // Its key in the parent's `children`.
    std::map<Rank, Node*> children;
    std::map<Rank, Slot> objects;
  };

  // The order of a node among its siblings, lowest first. It must differ between siblings.
  virtual Rank rank_of(const Node& node) const = 0;
  // The node to evict from. It must have objects.
  virtual const Node& choose(const Subject& newcomer) const = 0;

  const SubjectClassifier& classifier() const { return classifier_; }
  const Node& root() const { return root_; }
  const Node& node_of(Slot slot) const { return *locations_[slot].node; }

 private:
  struct Location {
    Node* node = nullptr;
    std::map<Rank, Slot>::iterator position;
  };

  Node& child_of(Node& parent, const Subject::Level& level);
  void add_to_node(Slot slot, Node& node);
  void rerank_upwards(Node& from);

  const SubjectClassifier& classifier_;
  const StoredObjects& stored_;
  const SubjectOrder within_;
  Node root_;
  std::unordered_map<std::uint64_t, Node> nodes_;
  ChunkedArray<Location> locations_;
  std::uint64_t unlisted_ = 0;
};

}  // namespace sepia::eviction
