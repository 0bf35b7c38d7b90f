#!/bin/bash
# Records real processes on loopback and replays them, with the programs in the folder given as $1. Further arguments
# name what this build has: tls, modbus.
set -u
bin=$(realpath "$1")
takt=$bin/takt
features=" ${*:2} "
root=$(realpath "$(dirname "$0")/../../..")
folder=$(mktemp -d)
trap 'kill $(jobs -pr) 2>/dev/null; wait; rm -r "$folder"' EXIT
cd "$folder" || exit 1
source "$root/tests/support/processes.sh"

# expect STATUS PATTERN COMMAND...
expect() {
    local status=$1 pattern=$2 output
    shift 2
    output=$("$@" 2>&1)
    [[ $? == "$status" && $output =~ $pattern ]] || fail "$*: wanted $status and '$pattern', got: $(tail <<<"$output")"
}

# start NAME COMMAND...: records it, and sets $station to where it listens.
start() {
    : >"$1.log"
    "${@:2}" --state "$1.state" --record "$1.rec" 2>>"$1.log" &
    await "$1.log" 'runtime: RUN'
    station=$(sed -n 's/.*listening on //p' "$1.log")
}

stop() {
    kill "$1" || fail "process $1 has ended by itself"
    wait "$1" || fail "status $? after SIGTERM"
}

# same NAME [OPTION...]: the replay must compare at least ten outputs, and reach the end of the run.
same() {
    expect 0 'no output differs: [0-9]{2,} compared.*the recorded run ends there' "$takt" replay "$1.json" "$1.rec" "${@:2}"
}

# Every process of the demo, with the commands that it suggests.
TAKT=$takt TAKT_RECORD=demo "$root/tools/demo.sh" >demo.log 2>&1 &
demo=$!
await demo.log 'breaker +M_DP_.._1 +2 +good'
await demo.log 'tap_position +M_ST_.._1 +9 '
while read -r line; do
    eval "$line" >/dev/null || fail "$line"
done < <(grep -E '^    .*takt (poll|command) ' demo.log)
await demo.log 'tap_position +M_ST_TB_1 +10 '
stop $demo
for name in rtu_north rtu_south gateway main_centre backup_centre; do
    same "demo/$name"
    same "demo/$name" --trace frames
done
expect 0 'trace +main: to 127.0.0.1:[0-9]+ 68 04 0B' "$takt" replay demo/gateway.json demo/gateway.rec --trace frames
sed 's/"to_address": 22/"to_address": 23/' demo/gateway.json >demo/changed.json
expect 1 'differs, at 2.*where +(main|backup), socket.*expected +send: 68.*actual +send: 68' \
    "$takt" replay demo/changed.json demo/gateway.rec

# Bad arguments and bad files.
cat >plain.json <<'JSON'
{"version": 1, "blocks": [
  {"name": "bay", "type": "PointTable", "common_address": 7, "points": [{"ioa": 5, "type": "M_ME_TF_1"}]},
  {"name": "source", "type": "SignalGenerator", "table": "bay", "mode": "sequence"},
  {"name": "keep", "type": "Retain"},
  {"name": "events", "type": "FileBufferCtrl"},
  {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:0", "table": "bay", "buffer": "events"}]}
JSON
expect 0 RUN "$takt" run plain.json --for 10ms --state ./new/state/ --record new/state/plain.rec
expect 2 'plain.json is no recording' "$takt" run plain.json --record plain.json
expect 2 'No such file' "$takt" run plain.json --record missing/plain.rec
expect 2 'at least 4KiB' "$takt" run plain.json --record plain.rec --record-limit 100
expect 2 'requires --record' "$takt" run plain.json --record-limit 1MiB
expect 2 'no recording of Takt' "$takt" replay plain.json plain.json
expect 2 'No such file' "$takt" replay plain.json missing.rec
expect 2 'no regular file' "$takt" replay plain.json demo
printf 'damage' | dd of=demo/gateway.rec bs=1 seek=$(($(stat -c %s demo/gateway.rec) - 30)) conv=notrunc status=none
expect 2 'damaged at byte' "$takt" replay demo/gateway.json demo/gateway.rec

# A killed process leaves a recording, and so does its successor, which starts cold and on the stored events.
for signal in KILL ABRT; do
    start plain bash -c 'ulimit -c 0; exec "$@"' - "$takt" run plain.json --cold
    expect 0 M_ME_TF_1 "$takt" watch "$station" --for 1s
    kill -s $signal $!
    wait $! 2>/dev/null
done
for file in plain.rec.1 plain.rec; do
    expect 0 'no output differs: [0-9]{2,} compared.*breaks off' "$takt" replay plain.json $file
done

# The disk fails.
sed '/Retain\|FileBufferCtrl/d; s/, "buffer": "events"//' plain.json >small.json
start small bash -c 'ulimit -f 4; exec "$@"' - "$takt" run small.json
await small.log 'cannot be written: File too large.*recording_ended'
expect 0 M_ME_NC_1 "$takt" poll "$station" --ca 7
stop $!
expect 0 'no output differs' "$takt" replay small.json small.rec

# A C++ program.
start pump "$bin/pump" 127.0.0.1:0
expect 0 terminated "$takt" command "$station" --ca 7 --ioa 10 --type C_SC_NA_1 --value on --select
stop $!
expect 0 'no output differs' "$bin/pump" 127.0.0.1:0 --replay pump.rec

# A relay's disturbance record, and files in both directions. The replay must neither need nor write any.
free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
line=$(free_port)
sed "s/:2405/:$line/; s/19200/1000000/" "$root/projects/relay/relay.json" >relay.json
sed "s/:2405/:$line/; s/19200/1000000/; s/:2404/:0/; s/\"slave\": \"scada\"/&, \"uploads\": true/" \
    "$root/projects/relay/gateway.json" >bay.json
mkdir records
head -c 300000 /dev/urandom >records/7-large.bin
start relay "$takt" run relay.json
relay=$!
start bay "$takt" run bay.json
for _ in {1..100}; do
    "$takt" command "$station" --ca 7 --ioa 21 --type C_DC_NA_1 --value 2 >/dev/null 2>&1 && break
    sleep 0.1
done
await bay.log 'is saved as 8-'
expect 0 300000 "$takt" files list "$station" --ca 7
expect 0 'received file 7' "$takt" files get "$station" 7 copy --ca 7
expect 0 'sent file 9' "$takt" files put "$station" 9 plain.json --ca 7
stop $!
stop $relay
rm -r records
same relay
same bay
[[ -e records ]] && fail "the replay has written files"

if [[ $features == *modbus* ]]; then
    sed 's/:5020/:0/' "$root/projects/energy_meter/meter.json" >meter.json
    start meter "$takt" run meter.json
    meter=$!
    sed "s/:2404/:0/; s/500ms/50ms/; s/127.0.0.1:5020/$station/" "$root/projects/energy_meter/gateway.json" |
        sed "/\"scada\"/i {\"name\": \"drive\", \"type\": \"ModbusRegisters\", \"connect\": \"$station\",\\
             \"registers\": [{\"address\": 0}], \"device_type\": [{\"area\": \"input\", \"address\": 2}]},\\
            {\"name\": \"settings\", \"type\": \"ParameterServer\", \"component\": \"drive\", \"save\": true}," >feeder.json
    start feeder "$takt" run feeder.json
    await feeder.log 'is online'
    expect 0 terminated "$takt" command "$station" --ca 7 --ioa 10 --type C_SC_NA_1 --value on
    stop $meter
    await feeder.log 'is lost'
    expect 0 NT "$takt" poll "$station" --ca 7
    stop $!
    expect 0 'no output differs' "$takt" replay meter.json meter.rec
    same feeder
    # The log shows what the workers have told.
    diff <(grep ' settings: ' feeder.log) <("$takt" replay feeder.json feeder.rec 2>&1 | grep ' settings: ') ||
        fail "the parameter server has another log"
    grep -q ' settings: ' feeder.log || fail "the parameter server has done nothing"
    sed -i 's/"scale": 0.01/"scale": 0.02/' feeder.json
    expect 1 differs "$takt" replay feeder.json feeder.rec
fi

if [[ $features == *tls* ]]; then
    for side in station tool; do
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj "/CN=$side" \
            -keyout $side.key -out $side.pem 2>/dev/null
    done
    sed 's|"listen"|"tls": {"certificate": "station.pem", "key": "station.key", "trust": "tool.pem"}, &|' \
        plain.json >tls.json
    start tls "$takt" run tls.json
    expect 0 M_ME_TF_1 "$takt" watch "$station" --for 1s --tls-certificate tool.pem --tls-key tool.key \
        --tls-trust station.pem
    stop $!
    rm ./*.pem ./*.key
    same tls
fi

[[ -e state ]] && fail "a replay has made a state folder"
exit $failed
