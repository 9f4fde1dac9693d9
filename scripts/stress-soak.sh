#!/usr/bin/env bash
# Runs mixed traffic, with reloads, purges and aborts, through the optimised binary on loopback.
# Checks every body, and that memory and descriptors stay flat.
#
# Usage: ./dev stress soak [MINUTES [SEED [PERCENT_OF_A_CORE]]]
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
minutes=${1:-30}
seed=${2:-$RANDOM}
percent=${3:-20}

if [[ ! "$minutes $seed $percent" =~ ^[1-9][0-9]*\ [0-9]+\ [1-9][0-9]*$ ]]; then
  echo "usage: ./dev stress soak [MINUTES [SEED [PERCENT_OF_A_CORE]]]" >&2
  exit 2
fi

export SEPIA_STRESS_SECONDS=$((60 * minutes)) SEPIA_STRESS_SEED=$seed
export SEPIA_STRESS_CPU_PERCENT=$percent
exec timeout $((minutes + 10))m "$root/build/tests/load_tests" --gtest_filter='Soak.MemoryStaysFlat'
