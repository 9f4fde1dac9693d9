#!/usr/bin/env bash
# ./dev stress crash [ROUNDS [SEED]]
# Kills the proxy ROUNDS times under load, and cuts the power of a simulated disk as often. Then does
# both to the store alone, whose small budget keeps it rewriting files.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
rounds=${1:-200} seed=${2:-$RANDOM}
if [[ ! $rounds =~ ^[1-9][0-9]{0,3}$ || ! $seed =~ ^[0-9]{1,9}$ ]]; then
  echo "usage: ./dev stress crash [ROUNDS (1-9999) [SEED]]" >&2
  exit 2
fi

export SEPIA_STRESS_ROUNDS=$rounds SEPIA_STRESS_SEED=$seed
echo "seed $seed"
limit=$((120 + 10 * rounds))
timeout "$limit" "$root/build/tests/e2e_tests" --gtest_brief=1 --gtest_filter='Crash.KillsUnderLoad*'
timeout "$limit" "$root/build/tests/scenario_tests" --gtest_brief=1 \
  --gtest_filter='OnFaultyDisk.PowerLossesUnderLoad*'
timeout "$limit" "$root/build/tests/store_tests" --gtest_brief=1 --gtest_filter='Crash.*'
