#pragma once

#include <pthread.h>

namespace sepia {

// What top and perf call this thread. At most 15 characters.
inline void name_this_thread(const char* name) {
  ::pthread_setname_np(::pthread_self(), name);
}

}  // namespace sepia
