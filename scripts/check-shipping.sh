#!/usr/bin/env bash
# Implements ./dev check-shipping: tests what Sepia ships in clean Debian roots, made from this
# machine's package sources. It needs root and no container daemon. The proxy, its clients and the
# origin run in network namespaces that have no route out.
#
# Usage: check-shipping.sh [STEP...]    The default is: compose image install package
#   compose  the Compose files are valid, and publish nothing until the networks are named
#   image    the image, built from the work tree, serves on a read-only root
#   install  a fresh clone of HEAD builds, installs, serves, and makes the .deb
#   package  that .deb installs, serves, keeps its settings and purges
#
# Variables:
#   SUITE     the Debian release; the default is this machine's
#   JOBS      compilers to run at once for the image
#   WORK_DIR  keeps the images and the compiler's cache between runs
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

host_suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
suite=${SUITE:-$host_suite}
work=${WORK_DIR:-$(mktemp -d)}
scratch=$(mktemp -d)
base=sepia-base-$suite
inside=sepia-check-$$-proxy
outside=sepia-check-$$-clients
proxy_address=10.99.0.1
private_address=10.99.0.2
public_address=198.51.100.2
url=http://$private_address:8080/page.html

fail() {
  echo "check-shipping: $*" >&2
  [[ ! -s $scratch/errors ]] || tail -n 20 "$scratch/errors" >&2
  exit 1
}

# expect WHAT WANTED GOT
expect() {
  [[ $3 == *"$2"* ]] || fail "$1: expected '$2' in '$3'"
  echo "ok: $1"
}

# eventually WHAT COMMAND...
eventually() {
  local what=$1 deadline=$((SECONDS + 60))
  shift
  until "$@" &>"$scratch/attempt"; do
    ((SECONDS < deadline)) || fail "$what: not within a minute: $(<"$scratch/attempt")"
    sleep 0.5
  done
  echo "ok: $what"
}

export BUILDAH_ISOLATION=chroot
storage=(--root "$work/storage" --runroot "$work/run" --storage-driver "${STORAGE_DRIVER:-overlay}")
buildah() { command buildah "${storage[@]}" "$@"; }
in_network() { nsenter --net="/run/netns/$1" "${@:2}"; }
# contained [buildah run flags] CONTAINER COMMAND...: runs it in the proxy's network namespace.
contained() { in_network "$inside" buildah "${storage[@]}" run --network host "$@"; }

clean_up() {
  local namespace
  for namespace in "$inside" "$outside"; do
    [[ -e /run/netns/$namespace ]] || continue
    ip netns pids "$namespace" | xargs -r kill -KILL || true
    ip netns delete "$namespace"
  done
  wait
  buildah rm --all >/dev/null || true
  rm -rf "$scratch"
  [[ -n ${WORK_DIR:-} ]] || rm -rf "$work"
}

make_network() {
  ip netns add "$inside"
  ip netns add "$outside"
  ip -n "$inside" link add eth0 type veth peer name eth0 netns "$outside"
  ip -n "$inside" address add "$proxy_address/24" dev eth0
  ip -n "$outside" address add "$private_address/24" dev eth0
  ip -n "$outside" address add "$public_address/32" dev eth0
  ip -n "$inside" link set lo up
  ip -n "$inside" link set eth0 up
  ip -n "$outside" link set eth0 up
  ip -n "$inside" route add "$public_address" dev eth0

  cat >"$scratch/nginx.conf" <<CONF
pid $scratch/nginx.pid;
events {}
http {
  access_log off;
  server {
    listen $private_address:8080;
    default_type text/html;
    expires 1h;
    return 200 "<p>A page to keep</p>";
  }
}
CONF
  in_network "$outside" nginx -e stderr -c "$scratch/nginx.conf"
}

make_base() {
  buildah inspect --type image "$base" &>/dev/null && return
  local container
  # shellcheck disable=SC2016  # These are apt's variables.
  apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) main' 'Origin: Debian' |
    sed "s/ $host_suite/ $suite/" | sort -u >"$scratch/sources.list"
  [[ -s $scratch/sources.list ]] || fail "apt knows no Debian source; run apt-get update"
  apt-config dump | sed -nE '/^Acquire::(Check-|https?::Proxy)/p' >"$scratch/apt.conf"
  mmdebstrap --quiet --variant=apt --aptopt="$scratch/apt.conf" --dpkgopt=force-unsafe-io \
    "$suite" "$scratch/base.tar" "$scratch/sources.list"
  container=$(buildah from scratch)
  buildah add --quiet "$container" "$scratch/base.tar" /
  buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin "$container"
  buildah commit --quiet --rm "$container" "$base"
}

# build_image TAG [flags]. Only Docker's format has a place for the health check.
build_image() {
  make_base
  buildah bud --pull-never --layers --format docker --build-arg "BASE=$base" \
    --build-arg "JOBS=${JOBS:-}" --volume "$work/ccache:/root/.cache/ccache" \
    --file docker/Dockerfile --tag "$@" .
}

# start COMMAND...: runs the proxy in the background, and waits until it answers.
start() {
  "$@" >"$scratch/output" 2>"$scratch/errors" &
  server=$!
  eventually "it starts" in_network "$inside" curl -qfsS --noproxy '*' http://127.0.0.1:3129/healthz
}

# process_inside NAME: its id, among the processes in the proxy's network.
process_inside() {
  ip netns pids "$inside" | xargs ps -o pid=,comm= -p | awk -v name="$1" '$2 == name {print $1}' |
    grep .
}

stop() {
  kill -TERM "$(process_inside sepia)"
  wait "$server" || fail "SIGTERM ended it with status $?"
}

# fetch [SOURCE_ADDRESS]: the response, to a client beside the proxy or at that address.
fetch() {
  local curl=(curl -qsSi --max-time 30 --noproxy '' "$url")
  if (($#)); then
    in_network "$outside" "${curl[@]}" --interface "$1" --proxy "$proxy_address:3128"
  else
    in_network "$inside" "${curl[@]}" --proxy 127.0.0.1:3128
  fi
}

expect_miss_then_hit() {
  expect "a miss" "Sepia; fwd=uri-miss" "$(fetch "$@")"
  expect "a hit" "Sepia; hit" "$(fetch "$@")"
  expect "the body" "A page to keep" "$(fetch "$@")"
}

# serve_as_unit CONTAINER PREFIX: with the installed unit's user, variables and command.
serve_as_unit() {
  local container=$1 root unit command
  root=$(buildah mount "$container")
  unit=$root$2/lib/systemd/system/sepia.service
  read -ra command < <(sed -n 's/^ExecStart=//p' "$unit")
  contained "$container" install -d -o sepia -g sepia /var/cache/sepia /var/log/sepia
  start contained --user "$(sed -n 's/^User=//p' "$unit")" --env CACHE_DIRECTORY=/var/cache/sepia \
    --env LOGS_DIRECTORY=/var/log/sepia --env "$(sed -n 's/^Environment=//p' "$unit")" \
    "$container" "${command[@]}"
  expect_miss_then_hit
  stop
  expect "the access log is a file" "HIT/200" "$(<"$root/var/log/sepia/access.log")"
}

check_compose() {
  : >"$scratch/empty"
  local compose=(env -i "PATH=$PATH" docker-compose --env-file "$scratch/empty") files
  local named=(env -i "PATH=$PATH" SEPIA_ACCESS_ALLOW=10.20.0.0/16 GATEWAY_ADDRESS=10.20.0.1
    SEPIA_ADMIN_TOKEN=secret docker-compose --env-file "$scratch/empty")
  expect "compose.yaml publishes on loopback alone" "[127.0.0.1]" \
    "[$("${compose[@]}" -f docker/compose.yaml config | sed -n '/ports:/,/^    [a-z]/s/^ *- //p' |
      cut -d: -f1 | sort -u)]"
  for files in "docker/compose.yaml docker/compose.campus.yaml" docker/compose.cluster.yaml; do
    read -ra files <<<"-f ${files// / -f }"
    expect "${files[-1]} asks for its variables" "set it to" \
      "$("${compose[@]}" "${files[@]}" config 2>&1)"
    expect "${files[-1]} is valid" "10.20.0.1:3128:3128" "$("${named[@]}" "${files[@]}" config)"
  done
}

# read_only ROOT VOLUME IMAGE_CONFIG [NAME=value...] COMMAND...: Buildah has no read-only mode, so
# this enters the image itself, with the image's user and variables.
read_only() {
  local variables
  mapfile -t variables < <(jq -r '.Env[]' <<<"$3")
  # shellcheck disable=SC2016
  in_network "$inside" unshare --mount sh -ec '
    mount --bind "$1" "$1"
    mount -o remount,bind,ro "$1"
    mount --bind "$2" "$1/var/cache/sepia"
    mount --rbind /dev "$1/dev"
    mount -t proc proc "$1/proc"
    shift 2
    exec "$@"' sh "$1" "$2" \
    chroot --userspec="$(jq -r .User <<<"$3")" "$1" env -i "${variables[@]}" "${@:4}"
}

check_image() {
  local container root config command health volume=$scratch/volume
  build_image "sepia-$suite"
  config=$(buildah inspect --type image "sepia-$suite" | jq .Docker.config)
  mapfile -t command < <(jq -r '.Entrypoint + .Cmd | .[]' <<<"$config")
  mapfile -t health < <(jq -r '.Healthcheck.Test[1:][]' <<<"$config")
  container=$(buildah from --pull-never "sepia-$suite")
  root=$(buildah mount "$container")
  cp -a "$root$(jq -r '.Volumes | keys[0]' <<<"$config")" "$volume"
  local locked=(read_only "$root" "$volume" "$config")

  expect "it is not root" "uid=10001" "$(contained "$container" id)"
  expect "the root is read-only" "Read-only" "$("${locked[@]}" touch /tmp/file 2>&1)"
  expect "the health check fails before the start" "[1]" \
    "$("${locked[@]}" "${health[@]}" 2>/dev/null || echo "[$?]")"

  start "${locked[@]}" SEPIA_CACHE_SIZE=64MiB "${command[@]}"
  eventually "the health check passes" contained "$container" "${health[@]}"
  expect_miss_then_hit "$private_address"
  expect "an outsider is refused" "HTTP/1.1 403" "$(fetch "$public_address")"
  eventually "the HTML parser runs" process_inside sepia-html
  stop
  expect "it takes variables" "caching up to 64 MiB" "$(<"$scratch/errors")"
  expect "it logs to standard output" "$private_address TCP_MISS/200" "$(<"$scratch/output")"
  if grep -E 'warning|error' "$scratch/errors"; then fail "it complained"; fi

  start contained --cap-drop all --volume "$volume:/var/cache/sepia" \
    --env "SEPIA_ACCESS_ALLOW=$public_address" "$container" "${command[@]}"
  expect "the volume keeps the cache" "Sepia; hit" "$(fetch "$public_address")"
  expect "named networks replace the private ones" "HTTP/1.1 403" "$(fetch "$private_address")"
  stop

  expect "a cluster node's settings" "are valid" "$(contained --env SEPIA_ADMIN_TOKEN=secret \
    --volume "$PWD/docker/cluster.toml:/etc/sepia/sepia.toml:ro" "$container" sepia check-config)"
}

check_install() {
  local container root settings=/usr/local/etc/sepia/sepia.toml
  build_image "sepia-tools-$suite" --target tools
  container=$(buildah from --pull-never "sepia-tools-$suite")
  root=$(buildah mount "$container")
  # At the image's path, so that the compiler's cache serves both.
  git clone --quiet "file://$PWD" "$root/usr/src/sepia"
  buildah run --volume "$work/ccache:/root/.cache/ccache" --workingdir /usr/src/sepia "$container" \
    sh -ec './dev package
            cmake --install build
            apt-get install -y -qq --no-install-recommends systemd-standalone-sysusers
            systemd-sysusers /usr/local/lib/sysusers.d/sepia.conf'
  cp "$root"/usr/src/sepia/build/sepia_*.deb "$work/sepia-$suite.deb"
  serve_as_unit "$container" /usr/local

  echo "# Edited" >>"$root$settings"
  contained "$container" cmake --install /usr/src/sepia/build >/dev/null
  expect "a second install keeps the settings" "# Edited" "$(tail -n 1 "$root$settings")"
}

check_package() {
  local container root path deb=$work/sepia-$suite.deb
  [[ -f $deb ]] || fail "the install step makes the package; run it first"
  make_base
  container=$(buildah from --pull-never "$base")
  root=$(buildah mount "$container")
  cp "$deb" "$root/tmp/sepia.deb"
  buildah run --env DEBIAN_FRONTEND=noninteractive "$container" \
    sh -ec 'apt-get update -qq; apt-get install -y -qq --no-install-recommends /tmp/sepia.deb'
  expect "the service is enabled" sepia.service \
    "$(ls "$root/etc/systemd/system/multi-user.target.wants")"
  expect "the manual page" "check-config" "$(man -l "$root/usr/share/man/man1/sepia.1.gz")"
  serve_as_unit "$container" /usr

  echo "# Edited" >>"$root/etc/sepia/sepia.toml"
  contained "$container" dpkg --install /tmp/sepia.deb >/dev/null
  expect "an upgrade keeps the settings" "# Edited" "$(tail -n 1 "$root/etc/sepia/sepia.toml")"
  contained "$container" dpkg --purge sepia >/dev/null
  path=$(find "$root"/{etc,usr,var/cache,var/log} -name 'sepia*')
  [[ -z $path ]] || fail "a purge left $path"
  echo "ok: a purge leaves nothing"
}

trap clean_up EXIT
((EUID == 0)) || fail "this needs root"
(($#)) || set -- compose image install package
for step; do
  declare -F "check_$step" >/dev/null || fail "unknown step '$step'"
done
mkdir -p "$work/ccache"
make_network
for step; do
  echo "== $step"
  "check_$step"
done
echo "check-shipping: passed on $suite"
