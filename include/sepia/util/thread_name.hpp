#pragma once

// Names threads, so that they can be told apart in top, perf and debuggers.

#include <pthread.h>

namespace sepia {

// `name` may have at most 15 characters.
inline void name_this_thread(const char* name) {
  ::pthread_setname_np(::pthread_self(), name);
}

}  // namespace sepia
