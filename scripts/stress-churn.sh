#!/usr/bin/env bash
# ./dev stress churn [GIB [POLICY [SEED]]]
# Stores ten times GIB through a proxy with a cache of that size under $TMPDIR, checks every body,
# and reports disk use, the live share and the bytes written.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
gib=${1:-1} policy=${2:-sepia} seed=${3:-$RANDOM}
if [[ ! $gib =~ ^[1-9][0-9]?$ || ! $seed =~ ^[0-9]{1,9}$ ]]; then
  echo "usage: ./dev stress churn [GIB (1-99) [POLICY [SEED]]]" >&2
  exit 2
fi

export SEPIA_STRESS_SIZE=${gib}GiB SEPIA_STRESS_POLICY=$policy SEPIA_STRESS_SEED=$seed
echo "seed $seed"
timeout "$((1200 * gib))" "$root/build/tests/e2e_tests" --gtest_brief=1 --gtest_filter='Churn.*'
