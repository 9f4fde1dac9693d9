#pragma once

// Holds bytes in a memfd, so that they can be sent with sendfile().

#include <cstdint>
#include <memory>
#include <string_view>

#include "sepia/util/unique_fd.hpp"

namespace sepia {

// A part of a MemoryFile.
struct FileRange {
  int descriptor = -1;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
};

// Immutable bytes that are also a file, so that a socket can send them without a copy. The kernel
// keeps the pages that a socket still needs, so the file may be destroyed as soon as sendfile()
// returns. Like heap memory, its pages reach a disk only through swap.
class MemoryFile {
 public:
  // Returns null if the system is out of descriptors or memory. `bytes` must not be empty.
  static std::unique_ptr<MemoryFile> create(std::string_view bytes);
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile();

  std::string_view view() const { return {static_cast<const char*>(mapping_), size_}; }
  FileRange range(std::uint64_t offset, std::uint64_t end) const {
    return {file_.get(), offset, end - offset};
  }

 private:
  MemoryFile(UniqueFd file, void* mapping, std::size_t size)
      : file_(std::move(file)), mapping_(mapping), size_(size) {}

  UniqueFd file_;
  void* mapping_;
  std::size_t size_;
};

}  // namespace sepia
