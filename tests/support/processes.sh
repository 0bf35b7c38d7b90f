# shellcheck shell=bash
# What the shell tests of running processes share. They end with `exit $failed`.

failed=0

fail() {
    echo "FAILED: $*"
    failed=1
}

# await FILE PATTERN: waits until a line of the file matches.
await() {
    for _ in {1..600}; do
        grep -qE -- "$2" "$1" 2>/dev/null && return
        sleep 0.05
    done
    fail "no '$2' in: $(cat "$1")"
}
