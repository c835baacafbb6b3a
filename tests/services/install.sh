#!/usr/bin/env bash
# Install what tests/services needs, as far as this machine allows. The tests skip what is missing.
set -u
prefix=$1

if [ ! -x "$prefix/bin/weed" ] || [ ! -x "$prefix/bin/pg_ctl" ]; then
    conda=$(command -v micromamba || command -v mamba || command -v conda) &&
        "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
            seaweedfs postgresql ||
        echo "SeaweedFS and PostgreSQL were not installed. That takes micromamba or conda." >&2
fi

if ! command -v slurmctld >/dev/null; then
    [ "$(id -u)" = 0 ] && apt-get update -qq &&
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
            slurmctld slurmd slurm-client munge iproute2 ||
        echo "SLURM was not installed. That takes root on Debian or Ubuntu." >&2
fi
