#pragma once

#include <memory>

#include "sepia/util/unique_fd.hpp"
#include "sepia/util/units.hpp"

namespace sepia::net {

// A pipe on loan from the thread's few, for as long as bytes are on their way through it.
class PipeLoan {
 public:
  static constexpr std::size_t kCapacity = 256 * kKiB;
  // What slow receivers can tie up. The tunnels that find none copy their bytes.
  static constexpr std::size_t kMaxPerThread = 16;

  PipeLoan();
  PipeLoan(const PipeLoan&) = delete;
  PipeLoan& operator=(const PipeLoan&) = delete;
  // Closes the pipe, unless it has been given back.
  ~PipeLoan() = default;

  explicit operator bool() const { return pipe_ != nullptr; }
  int read_end() const { return pipe_->read_end.get(); }
  int write_end() const { return pipe_->write_end.get(); }
  // Requires that it is empty: the next borrower is another client.
  void give_back();

 private:
  struct Pipe {
    UniqueFd read_end;
    UniqueFd write_end;
    std::shared_ptr<const void> ticket;  // Its use count tells how many the thread has open.
  };
  struct Stock;
  static Stock& stock();

  std::unique_ptr<Pipe> pipe_;
};

}  // namespace sepia::net
