#!/usr/bin/env bash
# Runs a command with a throwaway Ceph S3 gateway on loopback, named in S3_* variables.
# Needs Debian's ceph-mon, ceph-osd and radosgw. Usage: scripts/with-ceph.sh npm run test:s3
set -euo pipefail

dir=$(mktemp -d)
trap 'kill -KILL $(jobs -p) 2>/dev/null || true; wait 2>/dev/null; rm -rf "$dir"' EXIT
export CEPH_CONF=$dir/ceph.conf
port=${CEPH_PORT:-17480}
megabytes=4096
fsid=$(cat /proc/sys/kernel/random/uuid)

cat >"$CEPH_CONF" <<CONF
[global]
fsid = $fsid
mon host = v2:127.0.0.1:$((port + 1))
public addr = 127.0.0.1
cluster addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
run dir = $dir
crash dir = $dir
admin socket = $dir/\$name.\$pid.asok
log file = $dir/\$name.log
mon cluster log file = $dir/cluster.log
mon data = $dir/mon
mon data avail crit = 0
osd data = $dir/osd
osd objectstore = memstore
memstore device bytes = $((megabytes * 1048576))
osd pool default size = 1
osd pool default pg num = 4
osd crush chooseleaf type = 0
rgw data = $dir
rgw frontends = beast endpoint=127.0.0.1:$port
rgw user max buckets = 0
CONF

export S3_SERVER=ceph S3_ENDPOINT=http://127.0.0.1:$port S3_ACCESS_KEY=test S3_SECRET_KEY=test-secret
{
  mkdir "$dir/osd"
  monmaptool --create --fsid "$fsid" --addv a "[v2:127.0.0.1:$((port + 1))]" "$dir/monmap"
  ceph-mon -i a --mkfs --monmap "$dir/monmap"
  ceph-mon -i a -f &
  timeout 60 ceph osd create
  timeout 60 ceph-osd -i 0 --mkfs
  ceph-osd -i 0 -f &
  timeout 180 radosgw-admin user create --uid test --display-name test \
    --access-key "$S3_ACCESS_KEY" --secret-key "$S3_SECRET_KEY"
  radosgw -f &
  curl -sS --noproxy '*' --retry 90 --retry-delay 1 --retry-all-errors "$S3_ENDPOINT"
} >"$dir/start.log" 2>&1 || {
  cat "$dir/start.log"
  exit 1
}

status=0
"$@" || status=$?
# A full Ceph lets writes hang, which looks like a fault of ours.
used=$(timeout 10 ceph daemon "$dir"/osd.0.*.asok perf dump osd | grep stat_bytes_used | tr -dc 0-9) || true
echo "Ceph holds $((${used:-0} / 1048576)) of its $megabytes MB" >&2
exit "$status"
