#!/usr/bin/env bash
# ./dev bench [peers] [options]
# Measures Sepia against Squid, Traffic Server, nginx and Varnish; see docs/reference/performance.md.
exec "$(dirname "${BASH_SOURCE[0]}")/isolated-bench.sh" peers "$@"
