#!/usr/bin/env bash
# ./dev bench learning (scale OBJECTS... | site | content PAGES LOG...)
# Builds and runs the benchmarks of the learned eviction policy, in tests/bench/eviction_bench.cpp.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cmake -S "$root" --preset release -DSEPIA_TESTS=ON >/dev/null
cmake --build "$root/build" --target eviction_bench >&2
exec "$root/build/tests/eviction_bench" "$@"
