#!/bin/bash
# Checks the exit status of the takt program given as $1, and which stream each text goes to.
# With "tls" as $2, it checks that too.
set -u
takt=$1
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
failed=0

# expect STATUS out|err TEXT ARGUMENT...
expect() {
    local status=$1 stream=$2 text=$3
    shift 3
    "$takt" "$@" >"$folder/out" 2>"$folder/err" <<<"68 0e 00 00 00 00 64 01 06 00 07 00 00 00 00 14"
    local got=$?
    if [[ $got != "$status" ]] || ! grep -qF -- "$text" "$folder/$stream"; then
        echo "takt $*: wanted status $status and '$text' on std$stream; got status $got and:"
        cat "$folder/out" "$folder/err"
        failed=1
    fi
}

expect 0 out decode --help
expect 0 out --ioa-size decode --help
expect 0 out '"name": "C_IC_NA_1"' decode --port 1 --port 2 - --json
expect 2 err Usage
expect 2 err frobnicate frobnicate
expect 2 err FILE decode
expect 2 err --ioa-size decode - --ioa-size 4
expect 2 err --port decode - --port 70000
expect 2 err "No such file" decode "$folder/missing"

cat >"$folder/good.json" <<'JSON'
{"version": 1, "blocks": [
  {"name": "bay", "type": "PointTable", "common_address": 7, "points": [
    {"ioa": 5, "type": "M_SP_TB_1", "name": "a \"b\"\n"}, {"ioa": 10, "count": 2, "type": "C_SC_NA_1"}]},
  {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:0", "table": "bay"}]}
JSON
sed 's/"listen"/"lisen"/' "$folder/good.json" >"$folder/bad.json"
expect 0 out "1 task, 2 blocks, 3 points" check "$folder/good.json"
expect 0 out '{"ca": 7, "ioa": 5, "type": "M_SP_TB_1", "name": "a \"b\"\u000a"' points "$folder/good.json" --json
expect 0 out '7        11  C_SC_NA_1' points "$folder/good.json"
expect 0 out 'a "b"?' points "$folder/good.json"

printf '// bay 1\nIOA;Type;Name;Bay\n5;30;pump;E01\n' >"$folder/list.txt"
echo '{"blocks": [{"name": "bay", "type": "PointTable", "points": "list.txt"}]}' >"$folder/listed.json"
expect 0 out '{"ca": 1, "ioa": 5, "type": "M_SP_TB_1", "name": "pump"}' points "$folder/list.txt" --json
expect 0 err 'unknown: column D "Bay"' points "$folder/list.txt"
expect 0 err 'unknown: column D "Bay"' check "$folder/listed.json"
expect 0 out pump points <(cat "$folder/list.txt")
expect 2 err 'row 2, column A "ioa"' points <(printf 'ioa,type\nx,1\n')
expect 2 err "excludes --json" poll 127.0.0.1:1 --csv --json
expect 0 err "listening on" run "$folder/good.json" --for 50ms --state "$folder/state" --trace frames
for command in run check points; do
    expect 2 err 'did you mean "listen"' $command "$folder/bad.json"
    expect 2 err "No such file" $command "$folder/missing"
done
expect 2 err "with its unit" run "$folder/good.json" --for 5
expect 2 err --trace run "$folder/good.json" --trace all

# Only a project that stores something makes a state folder, and only when it runs.
expect 2 err "is no folder" state "$folder/state"
sed 's/"blocks": \[/&{"name": "a\\"; DROP TABLE log;--", "type": "Retain", "ports": "n.pv"}, {"name": "n", "type": "CTU", "pv": 5},/' \
    "$folder/good.json" >"$folder/kept.json"
cat >"$folder/swap.json" <<'END'
{"blocks": [{"name": "drive", "type": "SimulatedComponent", "size": 4, "setting": 258, "commission": true},
            {"name": "keeper", "type": "ParameterServer", "component": "drive"}]}
END
for _ in 1 2 3 4 5 6 7 8 9 10; do # a busy machine may not get to the second scan in time
    "$takt" run "$folder/swap.json" --for 300ms --state "$folder/sets" 2>/dev/null
    "$takt" state "$folder/sets" --export keeper >"$folder/set.txt" && break
done
expect 0 out 'keeper: 4 bytes of record 80' state "$folder/sets"
expect 2 err 'has no parameter set "other"' state "$folder/sets" --export other
expect 0 err "imported 4 bytes" state "$folder/spare" --import other --file "$folder/set.txt"
expect 0 out '{"kind": "parameter_set", "name": "other", "version": 1' state "$folder/spare" --json
sed 's/^data 01/data 02/' "$folder/set.txt" >"$folder/changed.txt"
expect 2 err "its checksum is wrong" state "$folder/spare" --import other --file "$folder/changed.txt"
expect 2 err "expected a line that begins with" state "$folder/spare" --import other --file "$folder/swap.json"
expect 0 out 'data 01020000' state "$folder/spare" --export other
expect 0 err "cold start" run "$folder/kept.json" --for 50ms --state "$folder/kept"
expect 0 err "$folder/fresh/takt.db is new" run "$folder/kept.json" --for 50ms --state "$folder/fresh"
expect 0 out "Buffers: no events wait" state "$folder/fresh"
expect 2 err "missing.txt" state "$folder/spare" --import other --file "$folder/missing.txt"
expect 0 err "warm start" run "$folder/kept.json" --for 50ms --state "$folder/kept"
expect 0 err "are cleared" run "$folder/kept.json" --for 50ms --state "$folder/kept" --cold
expect 0 out 'n.pv = 5' state "$folder/kept"
expect 0 out '{"kind": "port", "name": "n.pv", "type": "int", "value": 5}' state "$folder/kept" --json
expect 0 out '"source": "a\"; DROP TABLE log;--"' state "$folder/kept" --json
echo "no database, but long enough to be taken for one" >"$folder/kept/takt.db"
expect 2 err "cannot read the store" state "$folder/kept"

# Nothing connects in any of these, and nothing could listen on port 0.
expect 0 out "buffered events" poll --help
expect 2 err "port from 1 to 65535" poll 127.0.0.1:0
expect 2 err --ca poll 127.0.0.1:0 --ca 65536
expect 2 err --timeout watch 127.0.0.1:0 --timeout 0s
expect 2 err --group poll 127.0.0.1:0 --counters --group 5
expect 2 err --tls-certificate poll 127.0.0.1:0 --tls-key key.pem
expect 2 err lisen watch 127.0.0.1:0 --names "$folder/bad.json"
expect 2 err "need a path" poll 127.0.0.1:0 --balanced
expect 2 err --ioa-size poll "$folder/tty" --ioa-size 4
expect 2 err link_address poll "$folder/tty" --link-address 300
expect 1 err "$folder/tty" poll "$folder/tty" --link-address 300 --link-address-size 2
expect 2 err --ca command 127.0.0.1:0 --ioa 1 --type C_SC_NA_1 --value 1
expect 2 err --ioa command 127.0.0.1:0 --ca 7 --ioa 1 --ioa 2 --type C_SC_NA_1 --value 1
expect 2 err --value command 127.0.0.1:0 --ca 7 --ioa 1 --type C_SE_NB_1 --value -32769

[[ ${2-} == tls ]] || exit $failed
expect 2 err tls. poll 127.0.0.1:0 --tls-certificate "$folder/c" --tls-key "$folder/k" --tls-trust "$folder/t"

# TLS, with a certificate for each side that the other trusts.
for side in station tool; do
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj "/CN=$side" \
        -addext "subjectAltName=DNS:$side" -keyout "$folder/$side.key" -out "$folder/$side.pem" 2>/dev/null
done
sed 's|"listen"|"tls": {"certificate": "station.pem", "key": "station.key", "trust": "tool.pem"}, &|' \
    "$folder/good.json" >"$folder/tls.json"
"$takt" run "$folder/tls.json" --for 1min --state "$folder/state" 2>"$folder/log" &
until grep -qs "listening on" "$folder/log" || ! kill -0 $! 2>/dev/null; do sleep 0.05; done
station=$(sed -n 's/.*listening on //p' "$folder/log")
tls=(--tls-certificate "$folder/tool.pem" --tls-key "$folder/tool.key" --tls-trust "$folder/station.pem")
expect 0 out M_SP_NA_1 poll "$station" --ca 7 "${tls[@]}" --tls-peer-name station
expect 1 err "cannot connect" poll "$station" --ca 7 "${tls[@]}" --tls-peer-name other
expect 1 err "$station" poll "$station" --ca 7
kill $!
wait $! || failed=1
exit $failed
