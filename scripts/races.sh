#!/usr/bin/env bash
# Implements ./dev races: builds the concurrent tests with ThreadSanitizer, and runs them.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

whole_suites=(scenario store cache semantics telemetry upstream dns auth tls net util)
selection="^($(IFS='|' && echo "${whole_suites[*]}")|load\.Soak|e2e\.Crash)\."

cmake --preset races --log-level=WARNING >/dev/null
cmake --build build/races --parallel "$(nproc)" \
  --target "${whole_suites[@]/%/_tests}" load_tests e2e_tests >&2

# Reports go to files, because a proxy that a test kills cannot report a race in its exit status.
reports=$PWD/build/races/reports
rm -rf "$reports"
mkdir "$reports"
export TSAN_OPTIONS="${TSAN_OPTIONS:-} suppressions='$PWD/tests/tsan.supp' log_path='$reports/pid'"

status=0
ctest --test-dir build/races --parallel "$(nproc)" --output-on-failure --no-tests=error \
  -R "$selection" "$@" || status=$?
if compgen -G "$reports/*" >/dev/null; then
  cat "$reports"/* >&2
  echo "races: ThreadSanitizer's reports are above, and in $reports" >&2
  exit 1
fi
exit "$status"
