#!/usr/bin/env bash
# usage: tools/fuzz.sh [SECONDS] [TARGET...]
#
# Builds the fuzz targets, and runs one after the other for that much CPU time: by default all, for 300 s each.
# Corpora, logs and the inputs that failed stay in build/fuzz/runs/TARGET. The status is 1 if any input failed.
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=300
if [[ ${1-} =~ ^[0-9]+$ ]]; then
    seconds=$((10#$1))
    shift
fi
read -ra known < <(sed -n 's/^set(targets \(.*\))$/\1/p' tests/fuzz/CMakeLists.txt)
(($# > 0)) || set -- "${known[@]}"
for target in "$@"; do
    if [[ " ${known[*]} " != *" $target "* ]]; then
        echo "There is no fuzz target \"$target\". The targets are: ${known[*]}" >&2
        exit 2
    fi
done

source tools/packages.sh
install_packages build fuzz
cmake --preset fuzz >/dev/null
cmake --build build/fuzz --target "${@/#/fuzz_}" >&2

ASAN_SYMBOLIZER_PATH=$(command -v llvm-symbolizer) || true
export ASAN_SYMBOLIZER_PATH UBSAN_OPTIONS=print_stacktrace=1

# libFuzzer's own limit is in wall-clock time, which says little on a busy machine.
fuzz() {
    local runs=build/fuzz/runs/$1 used=0 sample
    mkdir -p "$runs/corpus"
    "build/fuzz/bin/fuzz_$1" --seeds="$runs/corpus" -artifact_prefix="$runs/" \
        -max_len=4096 -timeout=60 -print_funcs=0 -print_final_stats=1 "$runs/corpus" >"$runs/log" 2>&1 &
    running=$!
    while sleep 1 && sample=$(ps -o times= -p "$running"); do
        used=$((sample))
        if ((used >= seconds)) && grep -qa INITED "$runs/log"; then
            kill -USR1 "$running"
            break
        fi
    done
    if ! wait "$running"; then
        grep -av '^#[0-9]' "$runs/log" >&2
        echo "| \`$1\` | $used | failed: see $runs | |"
        return 1
    fi
    echo "| \`$1\` | $used | $(sed -n 's/^stat::number_of_executed_units: *//p' "$runs/log") |" \
        "$(grep -ao 'cov: [0-9]*' "$runs/log" | tail -n 1 | cut -c 6-) |"
}

trap 'jobs -p | xargs -r kill' EXIT
echo "| target | CPU seconds | executions | edges covered |"
echo "| --- | ---: | ---: | ---: |"
status=0
for target in "$@"; do fuzz "$target" || status=1; done
exit $status
