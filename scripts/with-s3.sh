#!/usr/bin/env bash
# Runs a command with a throwaway S3 server on loopback, named in S3_* variables.
# Usage: scripts/with-s3.sh minio|garage|seaweedfs npm run test:s3
# The servers come from conda-forge, into S3_SERVERS. They use ten ports, from S3_PORT on.
set -euo pipefail

server=${1:-}
if [[ ! $server =~ ^(minio|garage|seaweedfs)$ ]]; then
  echo "Usage: $0 minio|garage|seaweedfs <command>" >&2
  exit 2
fi
shift

# The versions that the table of providers names.
PACKAGES=(minio-server=2025.01.20 garage=2.2.0 seaweedfs=4.18)
home=${S3_SERVERS:-${XDG_CACHE_HOME:-$HOME/.cache}/nestjs-multipart/s3-servers}
if [ ! -x "$home/bin/minio" ] || [ ! -x "$home/bin/garage" ] || [ ! -x "$home/bin/weed" ]; then
  if ! command -v micromamba >/dev/null; then
    echo "These tests need MinIO, Garage and SeaweedFS. Install micromamba (https://mamba.readthedocs.io)," >&2
    echo "or set S3_SERVERS to a folder whose bin/ has minio, garage and weed." >&2
    exit 1
  fi
  micromamba create --yes --quiet --prefix "$home" --override-channels -c conda-forge "${PACKAGES[@]}" >&2
fi

dir=$(mktemp -d)
trap 'kill -KILL $(jobs -p) 2>/dev/null || true; wait 2>/dev/null; rm -rf "$dir"' EXIT
port=${S3_PORT:-17500}
export S3_SERVER=$server S3_ENDPOINT=http://127.0.0.1:$port
# Garage takes only keys of this form.
export S3_ACCESS_KEY=GK$(printf '%024d' 1) S3_SECRET_KEY=$(printf '%064d' 2)

# Repeats a command until it succeeds, for up to a minute.
until_ready() {
  local deadline=$((SECONDS + 60))
  until "$@"; do
    [ $SECONDS -lt $deadline ] || return 1
    sleep 0.2
  done
}

put() {
  curl --fail --silent --max-time 5 --noproxy '*' --request PUT "$S3_ENDPOINT/$1" "${@:2}" \
    --aws-sigv4 aws:amz:us-east-1:s3 --user "$S3_ACCESS_KEY:$S3_SECRET_KEY" \
    --header 'x-amz-content-sha256: UNSIGNED-PAYLOAD'
}

start_minio() {
  MINIO_ROOT_USER=$S3_ACCESS_KEY MINIO_ROOT_PASSWORD=$S3_SECRET_KEY MINIO_UPDATE=off MINIO_BROWSER=off \
    "$home/bin/minio" server --quiet --address "127.0.0.1:$port" --certs-dir "$dir/certs" "$dir/data" &
}

start_garage() {
  export GARAGE_CONFIG_FILE=$dir/garage.toml RUST_LOG=warn
  cat >"$GARAGE_CONFIG_FILE" <<CONF
metadata_dir = "$dir/meta"
data_dir = "$dir/data"
replication_factor = 1
rpc_bind_addr = "127.0.0.1:$((port + 1))"
rpc_public_addr = "127.0.0.1:$((port + 1))"
rpc_secret = "$S3_SECRET_KEY"

[s3_api]
api_bind_addr = "127.0.0.1:$port"
s3_region = "us-east-1"
CONF
  local garage=$home/bin/garage
  "$garage" server &
  until_ready "$garage" status &&
    "$garage" layout assign --zone test --capacity 20G "$("$garage" node id --quiet | cut -d @ -f 1)" &&
    "$garage" layout apply --version 1 &&
    "$garage" key import --yes "$S3_ACCESS_KEY" "$S3_SECRET_KEY" &&
    "$garage" key allow --create-bucket "$S3_ACCESS_KEY"
}

start_seaweedfs() {
  mkdir "$dir/data"
  # Each bucket takes seven volumes by default, and the tests make hundreds of buckets.
  WEED_MASTER_VOLUME_GROWTH_COPY_1=1 AWS_ACCESS_KEY_ID=$S3_ACCESS_KEY AWS_SECRET_ACCESS_KEY=$S3_SECRET_KEY \
    env --chdir "$dir" "$home/bin/weed" -logtostderr server -dir data -ip 127.0.0.1 -ip.bind 127.0.0.1 \
    -master.telemetry=false -master.peers none -master.volumeSizeLimitMB 256 -volume.max 5000 \
    -master.port $((port + 1)) -master.port.grpc $((port + 2)) \
    -volume.port $((port + 3)) -volume.port.grpc $((port + 4)) \
    -filer -filer.port $((port + 5)) -filer.port.grpc $((port + 6)) -filer.localSocket "$dir/filer.sock" \
    -s3 -s3.ip.bind 127.0.0.1 -s3.port "$port" -s3.port.grpc $((port + 7)) -s3.port.iceberg 0 \
    -s3.localSocket "$dir/s3.sock" &
}

{
  "start_$server" && until_ready put ready && until_ready put ready/ready --data ready
} >"$dir/server.log" 2>&1 || {
  tail -n 40 "$dir/server.log" >&2
  exit 1
}

"$@"
