#!/usr/bin/env bash
# isolated-bench.sh NAME [options]
# Runs the Python benchmark in tests/bench/NAME, which may import the modules of tests/bench/peers.
# All of it runs in a network that has only loopback, and with a /dev/shm of its own.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
PATH=$PATH:/usr/sbin

if [[ ${1:-} != --isolated ]]; then
  namespaces=(--net --mount)
  # Root stays in its own user namespace, where perf can see the kernel.
  ((EUID == 0)) || namespaces+=(--map-root-user)
  exec unshare "${namespaces[@]}" "${BASH_SOURCE[0]}" --isolated "$@"
fi
shift
ip link set lo up
# This affects only the new network. BBR, the default on some systems, would pace loopback traffic.
echo reno >/proc/sys/net/ipv4/tcp_congestion_control
mount -t tmpfs tmpfs /dev/shm
ulimit -n "$(ulimit -Hn)"
PYTHONPATH=$root/tests/bench/peers exec python3 -B "$root/tests/bench/$1" "${@:2}"
