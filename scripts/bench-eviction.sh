#!/usr/bin/env bash
# Replays a directory of traces under every policy, and rewrites the tables in docs/reference/eviction.md.
set -euo pipefail
shopt -s nullglob
export LC_ALL=C

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
sepia=${BENCH_BINARY:-$root/build/sepia}
begin='<!-- traces:begin -->'
end='<!-- traces:end -->'

fail() {
  echo "bench: $*" >&2
  exit 1
}

if (($# < 1 || $# > 2)) || [[ $1 == -* ]]; then
  cat >&2 <<USAGE
Usage: ./dev bench eviction TRACE_DIR [FILE.md]

Replays each NAME.log, NAME.log.gz or NAME.log.zst in TRACE_DIR at 1%, 4% and 16% of its unique
bytes. PREFIX-pages.tar.xz and PREFIX-subjects.tsv go with the logs whose names start with PREFIX.
The tables are printed, and replace what stands between $begin and
$end in FILE.md (default: docs/reference/eviction.md).
USAGE
  exit 2
fi
traces=$1
document=${2:-$root/docs/reference/eviction.md}

[[ -d $traces ]] || fail "$traces is not a directory"
logs=("$traces"/*.log "$traces"/*.log.gz "$traces"/*.log.zst)
((${#logs[@]})) || fail "$traces holds no .log, .log.gz or .log.zst file"
[[ -f $document && $(grep -Fx -e "$begin" -e "$end" "$document") == "$begin"$'\n'"$end" ]] ||
  fail "$document needs a line $begin and, after it, a line $end"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# companion NAME SUFFIX: the file PREFIX+SUFFIX with the longest PREFIX that starts NAME, if any.
companion() {
  local prefix=$1
  while [[ -n $prefix && ! -f $traces/$prefix$2 ]]; do prefix=${prefix%?}; done
  [[ -z $prefix ]] || echo "$traces/$prefix$2"
}

# replay LOG: appends one JSON object for each run to runs.json.
replay() {
  local log=$1 name archive subjects pages objective policies flags=()
  name=${log##*/}
  name=${name%.log*}
  echo "bench: replaying $name" >&2

  archive=$(companion "$name" -pages.tar.xz)
  if [[ -n $archive ]]; then
    pages=$work/${archive##*/}
    if [[ ! -d $pages ]]; then
      mkdir "$pages"
      tar -xf "$archive" -C "$pages"
    fi
    [[ ! -d $pages/pages ]] || pages+=/pages
    flags+=(--pages "$pages")
  fi
  subjects=$(companion "$name" -subjects.tsv)
  [[ -z $subjects ]] || flags+=(--subjects "$subjects")

  for objective in balanced hits bytes; do
    policies=sepia
    [[ $objective != balanced ]] || policies=all
    "$sepia" simulate "$log" --policy "$policies" --size 1%,4%,16% --objective "$objective" \
      --json "${flags[@]}" |
      jq -c --arg trace "$name" '
        if (.runs | length) % 3 != 0 or .runs[0].policy != .runs[2].policy
        then error("\($trace) is too small to tell 1%, 4% and 16% apart") else . end
        | .objective as $objective | .runs | to_entries[]
        | {trace: $trace, size: (.key % 3), own: (.value.policy == "sepia")} + (.value | {
            row: ("`\(.policy)`" + if .policy == "sepia" then ", `\($objective)`" else "" end),
            hit_ratio, byte_hit_ratio, requests, cpu_seconds})' >>"$work/runs.json"
  done
}

tables() {
  local cpu
  cpu=$(sed -n '/^model name/{s/.*: //p;q}' /proc/cpuinfo)
  jq -rs --arg cpu "${cpu:-$(uname -m)}" '
    def mean(f): (map(f) | add) / length;
    def percent: (. * 1000 | round) as $n | "\($n / 10 | floor).\($n % 10)";
    def ratios: "\(mean(.hit_ratio) | percent) / \(mean(.byte_hit_ratio) | percent)";
    def speed:
      if .[0].requests then (mean(.requests) / mean(.cpu_seconds) / 1000 | round) else "" end;
    def line: "| \(join(" | ")) |";
    def heading: line, (["---"] + (.[1:] | map("---:")) | line);

    (map(select(.own | not)) | group_by([.trace, .size]) | map({
        row: "Best other, for each cell", trace: .[0].trace, size: .[0].size,
        hit_ratio: (map(.hit_ratio) | max), byte_hit_ratio: (map(.byte_hit_ratio) | max)})) as $best
    | ((group_by(.row) | sort_by([(.[0].own | not), -mean(.hit_ratio)])) + [$best]) as $rows
    | (map(.trace) | unique) as $traces
    | "Hit ratio / byte hit ratio, in percent, as means over the \($traces | length) traces."
      + " Speed is in thousands of requests per CPU second, on: \($cpu).",
      "",
      (["Policy", "1%", "4%", "16%", "Mean", "Speed"] | heading),
      ($rows[] | [.[0].row, (group_by(.size)[] | ratios), ratios, (speed | tostring)] | line),
      "",
      "By trace, as means over the three sizes:",
      "",
      (["Policy"] + $traces | heading),
      ($rows[] | [.[0].row, (group_by(.trace)[] | ratios)] | line)
  ' "$work/runs.json"
}

for log in "${logs[@]}"; do replay "$log"; done
tables | tee "$work/tables.md"
sed -e "/^$begin\$/r $work/tables.md" -e "/^$begin\$/,/^$end\$/{//!d}" "$document" >"$work/new.md"
cat "$work/new.md" >"$document"
echo "bench: updated $document" >&2
