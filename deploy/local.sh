#!/usr/bin/env bash
# A Prefect server and worker, and a Dask scheduler and its workers, all on loopback.
#   deploy/local.sh start | stop | status
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
state=${DSIM_STATE:-$here/.state}
prefect_port=${PREFECT_PORT:-4200}
dask_port=${DASK_PORT:-8786}
dashboard_port=${DASHBOARD_PORT:-8787}
services=(prefect-worker dask-workers dask-scheduler prefect-server)

[ -x "$here/../.venv/bin/dask" ] && PATH=$here/../.venv/bin:$PATH
export PREFECT_HOME=$state/prefect PREFECT_API_URL=http://127.0.0.1:$prefect_port/api
export DO_NOT_TRACK=${DO_NOT_TRACK:-1}
export PREFECT_SERVER_ANALYTICS_ENABLED=${PREFECT_SERVER_ANALYTICS_ENABLED:-false}
# Dask's debugging logs keep the last 1,000 tasks, arguments and all, unless told otherwise.
export DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH=${DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH:-20}

# A process is known by its id and its start time, since ids are reused.
# Linux's own count is used where there is one, since the time that ps shows moves with the clock.
identity() {
  if [ -e /proc/self/stat ]; then
    sed 's/.*) //' "/proc/$1/stat" 2>/dev/null | awk '$1 != "Z" { print $20 }' || true
  else
    ps -o lstart= -p "$1" 2>/dev/null || true
  fi
}

running() {
  [ -f "$state/$1.pid" ] && [ "$(identity "$(cat "$state/$1.pid")")" = "$(cat "$state/$1.since")" ]
}

launch() {
  local name=$1
  shift
  running "$name" && return
  set -m # A process group of its own, so that its children stop with it.
  nohup "$@" </dev/null >"$state/$name.log" 2>&1 &
  set +m
  echo $! >"$state/$name.pid"
  identity $! >"$state/$name.since"
}

await_port() {
  for _ in $(seq 240); do
    running "$1" || break
    (exec 3<>"/dev/tcp/127.0.0.1/$2") 2>/dev/null && return
    sleep 0.5
  done
  echo "$1 did not start. See $state/$1.log" >&2
  stop
  exit 1
}

start() {
  mkdir -p "$state"
  launch prefect-server prefect server start --host 127.0.0.1 --port "$prefect_port"
  launch dask-scheduler dask scheduler --host 127.0.0.1 --port "$dask_port" \
    --dashboard-address "127.0.0.1:$dashboard_port"
  await_port dask-scheduler "$dask_port"
  launch dask-workers dask worker "tcp://127.0.0.1:$dask_port" --host 127.0.0.1 --no-dashboard \
    --dashboard-address 127.0.0.1:0 --nworkers "${WORKERS:-2}" --nthreads 1
  await_port prefect-server "$prefect_port"
  launch prefect-worker prefect worker start --pool dsim --type process
  echo "Prefect:   http://127.0.0.1:$prefect_port"
  echo "Dashboard: http://127.0.0.1:$dashboard_port/status"
  echo "export PREFECT_API_URL=$PREFECT_API_URL"
  echo "dsim run STUDY --scheduler tcp://127.0.0.1:$dask_port"
}

stop() {
  for name in "${services[@]}"; do
    if running "$name"; then
      group=$(cat "$state/$name.pid")
      kill -TERM -- "-$group" 2>/dev/null || true
      for _ in $(seq 20); do running "$name" || break; sleep 0.25; done
      kill -KILL -- "-$group" 2>/dev/null || true
    fi
    rm -f "$state/$name.pid" "$state/$name.since"
  done
}

status() {
  for name in "${services[@]}"; do
    if running "$name"; then echo "$name: running"; else echo "$name: stopped"; fi
  done
}

case ${1:-} in
  start | stop | status) "$1" ;;
  *) echo "usage: $0 start | stop | status" >&2; exit 2 ;;
esac
