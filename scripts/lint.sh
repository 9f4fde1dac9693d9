#!/usr/bin/env bash
# Implements ./dev lint and ./dev format: checks the C++, shell, JavaScript, Python and Lua files.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

mapfile -t cpp_files < <(find include src tests -name '*.cpp' -o -name '*.hpp')
if [[ $1 == format ]]; then
  exec clang-format-19 -i "${cpp_files[@]}"
fi

clang-format-19 --dry-run --Werror "${cpp_files[@]}"

mapfile -t shell_files < <(grep -rlE '^(#!.*\b(ba)?sh|# shellcheck shell=)' --exclude-dir=build \
  --exclude-dir=.git --exclude-dir=node_modules .)
shellcheck --external-sources "${shell_files[@]}"

# A Node.js that is not Debian's own finds Debian's modules only through NODE_PATH.
NODE_PATH=/usr/share/nodejs:/usr/lib/nodejs eslint --format unix --max-warnings 0 src/admin/dashboard
tsc --project src/admin/dashboard

for program in tests/bench/{peers,uplink}; do
  flake8 --max-line-length 100 "$program"
  MYPYPATH=tests/bench/peers mypy --strict --no-error-summary --cache-dir build/mypy "$program"
done
luacheck --quiet --std luajit --max-line-length 100 --formatter plain tests/bench/peers

cmake --preset lint --log-level=WARNING >/dev/null
sed -n 's/^ *"file": "\(.*\)",\{0,1\}$/\1/p' build/lint/compile_commands.json |
  grep -E "${2:-.}" |
  xargs -d '\n' -n 1 -P "$(nproc)" clang-tidy-19 --quiet --config-file=.clang-tidy -p build/lint 2>&1 |
  sed '/^[0-9]* warnings\{0,1\} generated\.$/d'
echo "lint: clean"
