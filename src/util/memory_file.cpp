// Creates a memfd, fills it, and maps it read-only.

#include "sepia/util/memory_file.hpp"

#include <sys/mman.h>

namespace sepia {

std::unique_ptr<MemoryFile> MemoryFile::create(std::string_view bytes) {
  UniqueFd file(::memfd_create("sepia-body", MFD_CLOEXEC));
  if (!file || ::write(file.get(), bytes.data(), bytes.size()) != std::ssize(bytes)) return nullptr;
  void* mapping =
      ::mmap(nullptr, bytes.size(), PROT_READ, MAP_SHARED | MAP_POPULATE, file.get(), 0);
  if (mapping == MAP_FAILED) return nullptr;
  return std::unique_ptr<MemoryFile>(new MemoryFile(std::move(file), mapping, bytes.size()));
}

MemoryFile::~MemoryFile() {
  ::munmap(mapping_, size_);
}

}  // namespace sepia
