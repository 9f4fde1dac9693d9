#!/usr/bin/env bash
# Overloads the optimised binary on loopback: slow clients and origins, no descriptors, stuck logs
# and hard pages. It takes a few minutes, 3 GiB of memory and 6 GiB of disk.
#
# Usage: ./dev stress overload [CLIENTS [ORIGINS [SEED]]]
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
clients=${1:-10000}
origins=${2:-5000}
seed=${3:-$RANDOM}

if [[ ! "$clients $origins $seed" =~ ^[1-9][0-9]+\ [1-9][0-9]+\ [0-9]+$ ]] || ((clients < 20)); then
  echo "usage: ./dev stress overload [CLIENTS [ORIGINS [SEED]]], with 20 clients or more" >&2
  exit 2
fi
needed=$((2 * (clients > origins + 500 ? clients : origins + 500)))
if [[ $(ulimit -Hn) != unlimited ]] && (($(ulimit -Hn) < needed)); then
  echo "this needs a hard limit of $needed descriptors, and it is $(ulimit -Hn)" >&2
  exit 2
fi

export SEPIA_STRESS_CLIENTS=$clients SEPIA_STRESS_ORIGINS=$origins SEPIA_STRESS_SEED=$seed
export SEPIA_STRESS_EACH_BEHAVIOUR=1 SEPIA_STRESS_QUIET_MS=2000
export SEPIA_STRESS_BUDGET_MIB=512 SEPIA_STRESS_BUDGET_CLIENTS=$((clients < 8000 ? clients : 8000))
export SEPIA_STRESS_BOMB_MIB=1024 SEPIA_STRESS_PAGE_MIB=128
exec timeout 30m "$root/build/tests/load_tests" --gtest_filter='-Soak.*'
