#!/usr/bin/env bash
# usage: tools/lint.sh [FILE...]
#
# Checks the named C++ files, or all tracked ones, with clang-format and clang-tidy, and the installed headers.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd -P)

source "$root/tools/packages.sh"
install_packages build lint

python3 "$root/tools/check_headers.py"

(cd "$root" && cmake --preset release -DTAKT_TESTS=ON >/dev/null)
exec python3 "$root/tools/lint.py" "$@"
