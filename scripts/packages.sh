# shellcheck shell=bash disable=SC2034
# The Debian packages that each ./dev command needs, and how they are installed.

# Debian 12's default Boost is too old. Later releases have no 1.81.
boost_version=
if grep -qsx VERSION_CODENAME=bookworm /etc/os-release; then boost_version=1.81; fi

build_packages=(
  clang-19 cmake ninja-build ccache mold pkgconf
  "libboost$boost_version-dev" "libboost-json$boost_version-dev"
  librocksdb-dev libgumbo-dev libspdlog-dev
  libcli11-dev libtomlplusplus-dev libc-ares-dev libssl-dev libicu-dev libstemmer-dev
  zlib1g-dev libbrotli-dev libzstd-dev libxxhash-dev libre2-dev libabsl-dev
  libcrypt-dev libseccomp-dev libsystemd-dev prometheus-cpp-dev liburing-dev libjemalloc-dev
)

test_packages=(
  libgtest-dev libgmock-dev librapidcheck-dev libclang-rt-19-dev llvm-19
  nginx-light chromium curl openssl iproute2 apt-utils calamaris goaccess
  squid haproxy apache2-utils brotli zstd jq prometheus
  strace systemd logrotate git libnss3-tools dpkg-dev binutils mount
  dnf rpm createrepo-c python3-pip skopeo docker-registry aria2 wget vpx-tools
)
# Node.js from other sources has its own npm, and conflicts with Debian's.
command -v npm >/dev/null || test_packages+=(npm)

bench_packages=(
  jq xz-utils nginx-light curl openssl libgtest-dev libgmock-dev librapidcheck-dev
  chromium iproute2 libnginx-mod-http-echo
)

peer_bench_packages=(squid trafficserver nginx-light varnish wrk python3 iproute2 mount)

deb_packages=(dpkg-dev file)

shipping_packages=(
  buildah mmdebstrap docker-compose git jq nginx-light curl iproute2 man-db mount procps
)

lint_packages=(
  clang-format-19 clang-tidy-19 shellcheck eslint node-typescript flake8 mypy lua-check
)

# apt_install PACKAGE...: run as root. Debian starts a server when it is installed and at each boot,
# and Squid would take port 3128, so the servers that this brings in are left stopped and disabled.
apt_install() {
  local policy=/usr/sbin/policy-rc.d service new_services=()
  for service in nginx squid haproxy prometheus trafficserver varnish varnishncsa docker-registry; do
    [[ -e /etc/init.d/$service ]] || new_services+=("$service")
  done
  # An existing policy-rc.d is left alone. Ours checks a variable, so that it affects only this
  # command even if it is not removed afterwards.
  if [[ ! -e $policy && ! -L $policy ]]; then
    trap 'rm -f /usr/sbin/policy-rc.d' EXIT
    # shellcheck disable=SC2016
    printf '%s\n' '#!/bin/sh' '[ -z "$SEPIA_DEV_INSTALLING" ] || exit 101' >"$policy"
    chmod 755 "$policy"
  fi
  apt-get update -qq || return
  local status=0
  SEPIA_DEV_INSTALLING=1 DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq -o DPkg::Lock::Timeout=300 --no-install-recommends "$@" || status=$?
  for service in "${new_services[@]}"; do
    [[ ! -e /etc/init.d/$service ]] || update-rc.d "$service" disable
  done
  return "$status"
}

# install_packages PACKAGE...: installs those that are missing, and says which.
install_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "dev: this is not a Debian system; make sure that you have the equivalents of: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  echo "dev: installing ${missing[*]}" >&2
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "dev: sudo is not available; install these packages as root, then run this again" >&2
      return 1
    fi
    as_root=(sudo)
  fi
  "${as_root[@]}" bash -c "$(declare -f apt_install); apt_install \"\$@\"" dev "${missing[@]}" >&2
}
