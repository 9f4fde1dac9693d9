// Adds objects to the subject tree and removes them, keeping each node's children in rank order.

#include "semantic/subject_tree.hpp"

#include <algorithm>

namespace sepia::eviction {

void SubjectTreeOrder::insert(Slot slot) {
  Node* node = &root_;
  for (const Subject::Level& level : classifier_.subject_of(slot).levels) {
    node = &child_of(*node, level);
  }
  add_to_node(slot, *node);
}

void SubjectTreeOrder::touch(Slot slot) {
  Node& node = *locations_[slot].node;
  node.objects.erase(locations_[slot].position);
  add_to_node(slot, node);
}

void SubjectTreeOrder::erase(Slot slot) {
  Node* node = locations_[slot].node;
  node->objects.erase(locations_[slot].position);
  while (node != &root_ && node->objects.empty() && node->children.empty()) {
    Node* parent = node->parent;
    parent->children.erase(node->rank);
    nodes_.erase(std::uint64_t{node->key});
    node = parent;
  }
  rerank_upwards(*node);
}

void SubjectTreeOrder::rerank(Slot slot) {
  erase(slot);
  insert(slot);
}

Slot SubjectTreeOrder::evict(Slot newcomer) {
  const Slot victim = choose(classifier_.subject_of(newcomer)).objects.begin()->second;
  erase(victim);
  return victim;
}

SubjectTreeOrder::Node& SubjectTreeOrder::child_of(Node& parent, const Subject::Level& level) {
  const auto [found, created] = nodes_.try_emplace(level.key);
  Node& node = found->second;
  if (!created) return node;
  node.parent = &parent;
  node.key = level.key;
  node.order = level.position;
  if (level.position == Subject::kUnlisted) node.order += ++unlisted_;
  node.rank = rank_of(node);
  parent.children.emplace(node.rank, &node);
  return node;
}

void SubjectTreeOrder::add_to_node(Slot slot, Node& node) {
  const StoredObject& object = stored_[slot];
  const auto size = static_cast<std::int64_t>(std::min<std::uint64_t>(object.size, INT64_MAX));
  const Rank rank{within_ == SubjectOrder::largest ? -size : 0, object.last_use};
  locations_.ensure(slot) = {&node, node.objects.emplace(rank, slot).first};
  for (Node* above = &node; above != nullptr; above = above->parent) {
    above->last_use = std::max(above->last_use, object.last_use);
  }
  rerank_upwards(node);
}

void SubjectTreeOrder::rerank_upwards(Node& from) {
  for (Node* node = &from; node != &root_; node = node->parent) {
    const Rank rank = rank_of(*node);
    if (rank == node->rank) continue;
    auto child = node->parent->children.extract(node->rank);
    child.key() = node->rank = rank;
    node->parent->children.insert(std::move(child));
  }
}

}  // namespace sepia::eviction
