#pragma once

// Makes the test process run out of file descriptors.

#include <sys/resource.h>

namespace sepia::test {

// While this object exists, the process cannot open files or sockets. Those that are already open
// keep working.
class NoDescriptors {
 public:
  NoDescriptors() {
    ::getrlimit(RLIMIT_NOFILE, &before_);
    // The standard streams use all three. A lower limit would make poll() refuse to watch three
    // descriptors.
    const rlimit none{3, before_.rlim_max};
    ::setrlimit(RLIMIT_NOFILE, &none);
  }
  NoDescriptors(const NoDescriptors&) = delete;
  NoDescriptors& operator=(const NoDescriptors&) = delete;
  ~NoDescriptors() { ::setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_{};
};

}  // namespace sepia::test
