#!/usr/bin/env bash
# ./dev bench uplink [options]
# Counts the bytes that Sepia, Squid and nginx fetch for large downloads; see
# docs/reference/performance.md.
exec "$(dirname "${BASH_SOURCE[0]}")/isolated-bench.sh" uplink "$@"
