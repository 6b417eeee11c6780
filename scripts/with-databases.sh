#!/usr/bin/env bash
# Runs a command with a throwaway PostgreSQL and Redis on loopback, named in DATABASE_URL and REDIS_PORT.
# Needs Debian's postgresql and redis-server. Usage: scripts/with-databases.sh npm run test:databases
set -euo pipefail

bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
if [ ! -x "$bin/postgres" ] || ! command -v redis-server >/dev/null; then
  echo "This needs PostgreSQL and Redis: apt-get install postgresql redis-server" >&2
  exit 1
fi

dir=$(mktemp -d)
# On SIGINT, PostgreSQL ends its sessions and stops, where SIGKILL would leave them behind.
trap 'kill -INT $(jobs -p) 2>/dev/null || true; wait 2>/dev/null; rm -rf "$dir"' EXIT
port=${POSTGRES_PORT:-17432}
export DATABASE_URL=postgres://test@127.0.0.1:$port/postgres REDIS_PORT=${REDIS_PORT:-17379}

# PostgreSQL refuses to run as root.
as_owner=()
if [ "$(id -u)" = 0 ]; then
  chown postgres "$dir"
  as_owner=(setpriv --reuid postgres --regid postgres --clear-groups)
fi

wait_for() {
  for _ in $(seq 150); do
    if "$@"; then return; fi
    sleep 0.2
  done
  return 1
}

{
  "${as_owner[@]}" "$bin/initdb" -D "$dir/data" -U test -A trust -E UTF8 --no-locale --no-sync
  "${as_owner[@]}" "$bin/postgres" -D "$dir/data" -h 127.0.0.1 -p "$port" -k "$dir" &
  redis-server --bind 127.0.0.1 --port "$REDIS_PORT" --dir "$dir" --save '' &
  wait_for "$bin/pg_isready" -d "$DATABASE_URL" && wait_for redis-cli -p "$REDIS_PORT" ping
} >"$dir/start.log" 2>&1 || {
  cat "$dir/start.log"
  exit 1
}

"$@"
