#!/usr/bin/env bash
# ./dev stress disk [ROUNDS [SEED]]
# In each round, damages every file of a cache directory in turn, and starts the proxy on the result.
# The rounds take turns to flip a bit, zero a block, remove the file and cut it short.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
rounds=${1:-40} seed=${2:-$RANDOM}
if [[ ! $rounds =~ ^[1-9][0-9]{0,3}$ || ! $seed =~ ^[0-9]{1,9}$ ]]; then
  echo "usage: ./dev stress disk [ROUNDS (1-9999) [SEED]]" >&2
  exit 2
fi

export SEPIA_STRESS_ROUNDS=$rounds SEPIA_STRESS_SEED=$seed
echo "seed $seed"
timeout "$((120 + 30 * rounds))" "$root/build/tests/e2e_tests" --gtest_brief=1 \
  --gtest_filter='DamagedCache.*'
