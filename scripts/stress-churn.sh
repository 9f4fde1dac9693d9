#!/usr/bin/env bash
# ./dev stress churn [GIB [POLICY [SEED]]]
# Stores ten times GIB through a proxy with a cache of that size under $TMPDIR, checks every body,
# and reports disk use, the live share and the bytes written.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
gib=${1:-1}
export STRESS_SIZE=${gib}GiB STRESS_POLICY=${2:-sepia} STRESS_SEED=${3:-$RANDOM}
if [[ ! $gib =~ ^[1-9][0-9]?$ || ! $STRESS_SEED =~ ^[0-9]{1,9}$ ]]; then
  echo "usage: ./dev stress churn [GIB (1-99) [POLICY [SEED]]]" >&2
  exit 2
fi

echo "seed $STRESS_SEED"
timeout "$((1200 * gib))" "$root/build/tests/e2e_tests" --gtest_brief=1 --gtest_filter='Churn.*'
