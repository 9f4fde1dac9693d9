#!/usr/bin/env bash
# Implements ./dev fuzz: builds the libFuzzer programs and runs them, one on each core.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

programs=build/fuzz/tests/fuzz
runs=build/fuzz/runs
seconds=600
targets=()

for argument in "$@"; do
  if [[ $argument =~ ^[1-9][0-9]{0,6}$ ]]; then
    seconds=$argument
  elif [[ $argument != */* && -f tests/fuzz/targets/$argument.cpp ]]; then
    [[ " ${targets[*]} " == *" $argument "* ]] || targets+=("$argument")
  else
    echo "dev: '$argument' is neither a number of seconds nor one of these fuzz targets:" >&2
    basename -s .cpp tests/fuzz/targets/*.cpp | sed 's/^/  /' >&2
    exit 2
  fi
done
((${#targets[@]})) || mapfile -t targets < <(basename -s .cpp tests/fuzz/targets/*.cpp)

# run_target NAME: runs one fuzzer. Writes its log, and "CPU-SECONDS EXIT-STATUS" to its result file.
run_target() {
  local program=$programs/fuzz_$1 directory=$runs/$1 status=0 TIMEFORMAT='%U %S'
  "$program" --prepare "$directory"
  # What an earlier run found is tried first, so that it fails until it is fixed.
  mkdir -p "$directory/findings"
  {
    time "$program" "$(<"$directory/flags")" -max_total_time="$seconds" -timeout=60 \
      -print_final_stats=1 -dict="$directory/dictionary" -artifact_prefix="$directory/findings/" \
      "$directory/corpus" "$directory/findings" >"$directory/log" 2>&1 || status=$?
  } 2>"$directory/time"
  awk -v status="$status" 'END { printf "%.0f %d\n", $1 + $2, status }' "$directory/time" \
    >"$directory/result"
}

# last_match NAME PATTERN: the group of the last line of its log that matches.
last_match() {
  sed -nE "s/$2/\1/p" "$runs/$1/log" | tail -n 1
}

cmake --preset fuzz --log-level=WARNING >/dev/null
cmake --build build/fuzz --parallel "$(nproc)" --target "${targets[@]/#/fuzz_}" >&2

echo "fuzz: ${#targets[@]} targets for $seconds s each, $(nproc) at a time; logs in $runs" >&2
rm -f "$runs"/*/result
export -f run_target
export programs runs seconds UBSAN_OPTIONS=${UBSAN_OPTIONS:-print_stacktrace=1}
# shellcheck disable=SC2016
printf '%s\n' "${targets[@]}" | xargs -n 1 -P "$(nproc)" bash -ec 'run_target "$1"' fuzz

failed=()
row='%-13s %11s %7s %6s %11s  %s\n'
# shellcheck disable=SC2059
printf "$row" target runs edges 'CPU s' seed result
for name in "${targets[@]}"; do
  read -r cpu status <"$runs/$name/result"
  verdict=ok
  ((status == 0)) || verdict=FAILED failed+=("$name")
  # shellcheck disable=SC2059
  printf "$row" "$name" "$(last_match "$name" '^stat::number_of_executed_units: *([0-9]+)')" \
    "$(last_match "$name" '^#.* cov: ([0-9]+).*')" "$cpu" \
    "$(last_match "$name" '^INFO: Seed: ([0-9]+)')" "$verdict"
done

for name in "${failed[@]}"; do
  echo
  grep -aE 'what\(\):|runtime error:|^SUMMARY:' "$runs/$name/log" || true
  echo "The full report is in $runs/$name/log."
  input=$(last_match "$name" '.*Test unit written to (.*)')
  [[ -z $input ]] || echo "To see it again: $programs/fuzz_$name $input"
done
((${#failed[@]} == 0))
