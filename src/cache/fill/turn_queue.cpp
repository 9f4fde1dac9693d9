// Grants waiting fills their turns as the store's backlog clears.

#include "fill/turn_queue.hpp"

#include <utility>
#include <vector>

namespace sepia::cache {

bool TurnQueue::Place::take_turn() {
  const bool is_backlogged = queue_.store_.is_backlogged();
  std::unique_lock lock(queue_.mutex_);
  if (state_ == State::waiting) return false;
  if (state_ == State::granted) {
    lock.unlock();
    leave();
    return true;
  }
  if (!is_backlogged && queue_.waiting_.empty()) return true;
  has_joined_ = true;
  state_ = State::waiting;
  position_ = queue_.waiting_.insert(queue_.waiting_.end(), this);
  lock.unlock();
  queue_.grant_turns();
  return false;
}

void TurnQueue::Place::await_turn(std::function<void()> done) {
  std::unique_lock lock(queue_.mutex_);
  if (state_ == State::waiting) {
    wake_ = std::move(done);
    return;
  }
  lock.unlock();
  done();
}

void TurnQueue::Place::leave() {
  if (!std::exchange(has_joined_, false)) return;
  {
    const std::scoped_lock lock(queue_.mutex_);
    if (state_ == State::waiting) queue_.waiting_.erase(position_);
    if (state_ == State::granted) --queue_.granted_;
    state_ = State::outside;
    wake_ = nullptr;
  }
  queue_.grant_turns();
}

void TurnQueue::grant_turns() {
  constexpr std::size_t kMaxGranted = 4;
  const bool is_backlogged = store_.is_backlogged();
  std::unique_lock lock(mutex_);
  if (is_backlogged) {
    if (waiting_.empty() || std::exchange(awaits_store_, true)) return;
    lock.unlock();
    return store_.when_backlog_clears([this] {
      {
        const std::scoped_lock held(mutex_);
        awaits_store_ = false;
      }
      grant_turns();
    });
  }
  std::vector<std::function<void()>> wakes;
  for (; granted_ < kMaxGranted && !waiting_.empty(); ++granted_, waiting_.pop_front()) {
    Place& place = *waiting_.front();
    place.state_ = Place::State::granted;
    if (place.wake_) wakes.push_back(std::exchange(place.wake_, nullptr));
  }
  lock.unlock();
  for (const auto& wake : wakes) wake();
}

}  // namespace sepia::cache
