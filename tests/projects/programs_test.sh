#!/bin/bash
# Runs the C++ examples and the demo on loopback, with the programs in the folder given as $1.
set -u
bin=$1
takt=$bin/takt
demo=$(dirname "$0")/../../tools/demo.sh
folder=$(mktemp -d)
trap 'kill $(jobs -pr) 2>/dev/null; wait; rm -r "$folder"' EXIT
source "$(dirname "$0")/../support/processes.sh"

# start PROGRAM: runs it on a free port, and sets $station.
start() {
    "$bin/$1" 127.0.0.1:0 2>"$folder/$1.log" &
    await "$folder/$1.log" 'runtime: RUN'
    station=$(sed -n 's/.*listening on //p' "$folder/$1.log")
}

# stop PID: SIGTERM must end it cleanly.
stop() {
    kill "$1"
    wait "$1" || fail "status $? after SIGTERM"
}

# expect STATUS PATTERN ARGUMENT...
expect() {
    local status=$1 pattern=$2 output
    shift 2
    output=$("$takt" "$@" 2>&1)
    [[ $? == "$status" && $output =~ $pattern ]] || fail "takt $*: wanted $status and '$pattern', got: $output"
}

start pump
expect 0 '"ioa": 100, "value": 0' poll "$station" --json
expect 1 refused command "$station" --ca 7 --ioa 10 --type C_SC_NA_1 --value on
expect 0 terminated command "$station" --ca 7 --ioa 010 --type C_SC_NA_1 --value on --select
expect 0 '"ioa": 100, "value": 1' poll "$station" --ca 7 --json
stop $!

start low_level
expect 0 '7 +700 +M_ME_NC_1' poll "$station"
expect 0 'spontaneous +7 +700 +M_ME_TF_1' watch "$station" --for 2s
expect 1 'unknown common address' poll "$station" --ca 8
expect 1 'unknown type' command "$station" --ca 7 --ioa 1 --type C_SC_NA_1 --value 1
stop $!

# run_project NAME SED_SCRIPT: runs a file of the energy meter on a free port, and sets $station.
run_project() {
    sed "$2" "$energy_meter/$1.json" >"$folder/$1.json"
    "$takt" run "$folder/$1.json" --state "$folder/$1" 2>"$folder/$1.log" &
    await "$folder/$1.log" 'runtime: RUN'
    station=$(sed -n 's/.*listening on //p' "$folder/$1.log")
}

energy_meter=$(dirname "$0")/../../projects/energy_meter
if [[ $("$takt" check "$energy_meter/gateway.json" 2>&1) != *TAKT_MODBUS* ]]; then
    run_project meter 's/:5020/:0/'
    meter=$!
    run_project gateway "s/:2404/:0/; s/127.0.0.1:5020/$station/"
    await "$folder/gateway.log" 'is online'
    expect 0 '"value": 50[.,]' poll "$station" --ca 7 --json
    expect 0 terminated command "$station" --ca 7 --ioa 10 --type C_SC_NA_1 --value on
    stop $!
    stop "$meter"
fi

# The second demo finds the ports of the first taken. What it suggests must work, and show in its values.
for name in first second; do
    TAKT=$takt "$demo" >"$folder/$name" 2>&1 &
    latest=$!
    await "$folder/$name" 'breaker +M_DP_.._1 +2 +good'
done
suggested=0
while read -r line; do
    eval "$line" >/dev/null || fail "$line"
    ((++suggested))
done < <(grep -E '^    .*takt (poll|command) ' "$folder/second")
((suggested == 3)) || fail "the demo suggests $suggested commands"
await "$folder/second" 'feeder_live +M_SP_TB_1 +0 '
await "$folder/second" 'tap_position +M_ST_TB_1 +10 '
python3 -c 'import sys, urllib.request as u; sys.exit(b"north_up" not in u.build_opener(u.ProxyHandler({})).open(sys.argv[1]).read())' \
    "$(grep -o 'http://127.0.0.1:[0-9]*/' "$folder/second")api/points" || fail "the demo's page has no points"

children=$(cat "/proc/$latest/task/$latest/children" 2>/dev/null)
stop "$latest"
for child in $children; do
    kill -0 "$child" 2>/dev/null && fail "the demo has left process $child"
done
TAKT=$takt "$demo" 2 >"$folder/timed" 2>&1 || fail "a demo with a duration: $(cat "$folder/timed")"
exit $failed
