#!/usr/bin/env bash
# usage: tools/demo.sh [DURATION]
#
# Builds takt, runs two simulated RTUs, a gateway and two control centres on 127.0.0.1, and shows live values until
# Ctrl-C or for a duration such as 30s. It installs the Debian packages that are missing. With TAKT set to the path of
# a takt program, it uses that one and builds nothing. With TAKT_RECORD set to a folder, it leaves a project and a
# recording of each process there, for takt replay.
set -euo pipefail

usage() { sed -n '2,7s/^# \?//p' "$0"; }
if [[ ${1-} == -h || ${1-} == --help ]]; then
    usage
    exit 0
fi
duration=${1-}
[[ $duration =~ ^[0-9]+$ ]] && duration+=s
if (($# > 1)) || ! [[ $duration =~ ^([0-9]+(\.[0-9]+)?(ms|s|min|h))*$ ]]; then
    usage >&2
    exit 2
fi

root=$(cd "$(dirname "$0")/.." && pwd)
takt=${TAKT:-$root/build/release/bin/takt}
if [[ -z ${TAKT-} ]]; then
    (
        cd "$root"
        source tools/packages.sh
        install_packages build
        cmake --preset release >/dev/null
        cmake --build --preset release --target takt --parallel "$(nproc)"
    )
fi

folder=$(mktemp -d)
stop_all() {
    local running
    mapfile -t running < <(jobs -pr)
    ((${#running[@]} == 0)) || kill "${running[@]}" 2>/dev/null || true
    wait
}
trap 'trap "" INT TERM HUP; stop_all; rm -rf "$folder"' EXIT
trap 'exit 0' INT TERM HUP

# The example's ports are 2404 to 2410.
offsets=({0..6})

# A serial line waits for its port rather than failing, so the ports are looked up first.
ports_are_free() {
    local offset
    for offset in "${offsets[@]}"; do
        ! grep -qsE ":$(printf %04X $((port + offset))) 0+:0000 0A " /proc/net/tcp /proc/net/tcp6 || return 1
    done
}

# Runs a copy of an example with the chosen ports, and fails if one of them is taken.
launch() {
    local project=$folder/$1.json log=$folder/$1.log offset moves=
    for offset in "${offsets[@]}"; do
        moves+="s/:$((2404 + offset))\b/:$((port + offset))/;"
    done
    sed -e "$moves" "$root/projects/gateway/$1.json" >"$project"
    : >"$log"
    [[ -z ${TAKT_RECORD-} ]] || install -D -m 644 -t "$TAKT_RECORD" "$project"
    "$takt" run "$project" --state "$folder/$1.state" ${TAKT_RECORD:+--record "$TAKT_RECORD/$1.rec"} 2>>"$log" &
    while kill -0 $! 2>/dev/null; do
        grep -q 'runtime: RUN' "$log" && return 0
        sleep 0.05
    done
    grep -qi 'in use' "$log" && return 1
    cat "$log" >&2
    exit 1
}

# Each starts only once those below it have their ports, so none calls a stranger.
for port in 2404 $(seq 24040 10 24240) none; do
    if [[ $port == none ]]; then
        echo "The demo found no free ports on 127.0.0.1." >&2
        exit 1
    fi
    ports_are_free && launch rtu_north && launch rtu_south && launch gateway &&
        launch main_centre && launch backup_centre && break
    stop_all
done

program=$(printf %q "$takt")
operator=127.0.0.1:$((port + 4))
cat <<TEXT

    RTU north --- 104 ---+             +--- 104 --- main control centre
                         +-- gateway --+
    RTU south --- 101 ---+             +--- 104 --- backup control centre

Watch the gateway's blocks, links, points and telegrams in a browser: http://127.0.0.1:$((port + 6))/

Try these in another terminal. They go through the main control centre, and what they change shows up below.

  Read every point:
    $program poll $operator --names $(printf %q "$root/projects/gateway/backup_centre.json")
  Open the breaker in the north (and close it with --value on):
    $program command $operator --ca 21 --ioa 20 --type C_DC_NA_1 --value off --select
  Raise the transformer's tap in the south:
    $program command $operator --ca 22 --ioa 30 --type C_RC_NA_1 --value higher

Then copy projects/gateway/gateway.json and make it your own: docs/gateway.md tells how.
This is what the backup control centre sees. Ctrl-C ends the demo.

TEXT

# In the background, so that a signal to this script is handled at once.
"$takt" watch "127.0.0.1:$((port + 5))" --names "$folder/backup_centre.json" ${duration:+--for "$duration"} &
wait $!
