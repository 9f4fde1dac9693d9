#pragma once

// Lets fills take turns while the disk cannot keep up with all of them.

#include <functional>
#include <list>
#include <mutex>

#include "sepia/store/store.hpp"

namespace sepia::cache {

// A fill asks for a turn before it reads its next chunk from the origin. While the store has a
// backlog, the bytes of waiting fills therefore stay in the network and take no memory. Turns are
// granted in order, and a few at a time, so that the backlog can stop them again. Thread-safe.
class TurnQueue {
 public:
  explicit TurnQueue(store::Store& store) : store_(store) {}

  // One fill's place. One thread at a time may use it.
  class Place {
   public:
    explicit Place(TurnQueue& queue) : queue_(queue) {}
    Place(const Place&) = delete;
    Place& operator=(const Place&) = delete;
    ~Place() { leave(); }

    // Returns true if the fill may go on. Otherwise it joins the queue, or keeps its place there.
    bool take_turn();
    // `done` runs once, on any thread, when take_turn() will return true.
    void await_turn(std::function<void()> done);
    void leave();

   private:
    friend class TurnQueue;
    enum class State { outside, waiting, granted };

    TurnQueue& queue_;
    bool has_joined_ = false;  // The fill's own, to spare it the lock.
    State state_ = State::outside;
    std::list<Place*>::iterator position_;
    std::function<void()> wake_;
  };

 private:
  void grant_turns();

  store::Store& store_;
  std::mutex mutex_;  // Guards these, and the state of every place.
  std::list<Place*> waiting_;
  std::size_t granted_ = 0;  // And not taken yet.
  bool awaits_store_ = false;
};

}  // namespace sepia::cache
