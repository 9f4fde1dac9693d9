#pragma once

// The `sepia` policy's time constants, in requests, for a cache of up to kBaseObjects objects. In a
// larger cache objects stay longer, and every constant stretches in proportion.
//
// They keep the model from relying on the last few requests. It would then learn to predict the
// next click, while eviction needs the request rate over an object's whole time in the cache.

namespace sepia::eviction::time_scale {

inline constexpr float kBaseObjects = 10'000;

// Half-lives.
inline constexpr float kShort = 3'000;
inline constexpr float kMedium = 20'000;
inline constexpr float kLong = 100'000;

// How long it takes for a request to count towards other objects. Without the delay, every image
// would have fresh credit from its page at the moment of its request, and look worthless at all
// other times.
inline constexpr float kCreditDelay = 100;

// An object is valued by the rate predicted for this far ahead.
inline constexpr float kLookahead = 20;

}  // namespace sepia::eviction::time_scale
