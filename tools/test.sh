#!/usr/bin/env bash
# usage: tools/test.sh [CTEST OPTION...]
#
# Installs the Debian packages that are missing, builds everything and runs the tests.
set -euo pipefail
cd "$(dirname "$0")/.."

source tools/packages.sh
install_packages build test

cmake --preset release -DTAKT_TESTS=ON
cmake --build --preset release --parallel "$(nproc)"
ctest --preset release --parallel "$(nproc)" "$@"
