# shellcheck shell=bash
# The Debian packages that Takt needs. Source this file, then name the lists to install:
#
#     install_packages build test lint

# shellcheck disable=SC2034  # install_packages reads the lists by name
{
    build_packages=(
        g++ cmake ninja-build pkgconf ccache mold tzdata
        libcli11-dev libcpp-httplib-dev libfmt-dev libmodbus-dev libpcap-dev libserialport-dev libspdlog-dev
        libsqlite3-dev libssl-dev nlohmann-json3-dev
        # The presets configure the tests and the benchmarks too.
        doctest-dev librapidcheck-dev libbenchmark-dev python3
    )
    test_packages=(dpkg-dev file chromium chromium-driver openssl python3-jsonschema python3-scapy python3-selenium socat tshark)
    lint_packages=(clang-format-19 clang-tidy-19 git python3)
    arm64_packages=(
        g++-aarch64-linux-gnu cmake ninja-build ccache qemu-user dpkg-dev file python3 libcli11-dev nlohmann-json3-dev
        doctest-dev {pkgconf,libcpp-httplib-dev,libfmt-dev,libmodbus-dev,libpcap-dev,libserialport-dev}:arm64
        {libspdlog-dev,libsqlite3-dev,libssl-dev,librapidcheck-dev,libbenchmark-dev}:arm64
    )
    fuzz_packages=(clang-19 libclang-rt-19-dev llvm procps)
    bench_packages=(rt-tests)
}

# Installs what is missing from the named lists. Where there is no apt it prints them, and the caller carries on.
install_packages() {
    local list package wanted=() missing=() as_root=()
    for list in "$@"; do
        list="${list}_packages[@]"
        wanted+=("${!list}")
    done

    if ! command -v apt-get >/dev/null; then
        echo "This system has no apt. Takt needs its equivalents of these Debian packages: ${wanted[*]}" >&2
        return 0
    fi

    for package in "${wanted[@]}"; do
        [[ $(dpkg-query --show --showformat '${db:Status-Status} ' "$package" 2>/dev/null) =~ (^| )installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0

    if [[ $(id -u) != 0 ]]; then
        if ! command -v sudo >/dev/null; then
            echo "Packages are missing. As root, run: apt-get install ${missing[*]}" >&2
            return 1
        fi
        as_root=(sudo)
    fi
    echo "Installing ${missing[*]}" >&2
    # One unreachable source fails the update, although the others may have all that is needed.
    "${as_root[@]}" apt-get -qq update >&2 || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -o DPkg::Lock::Timeout=120 install --yes --no-install-recommends "${missing[@]}" >&2
}
