#!/usr/bin/env bash
# Installs a major version of PostgreSQL from conda-forge, once, and prints the folder of its programs:
#   POSTGRES_BIN=$(scripts/install-postgres.sh 18) node scripts/with-postgres.mjs npm test
set -euo pipefail

major=${1:-}
[[ $major =~ ^[0-9]+$ ]] || { echo "Usage: $0 <major version>" >&2; exit 2; }

# Root runs the server as `postgres`, who cannot read root's home.
if ((EUID == 0)); then parent=/opt; else parent=${XDG_CACHE_HOME:-$HOME/.cache}; fi
prefix=$parent/jsonapi-postgres-$major

# The mark comes last, so an install that was cut short is made again.
if [[ ! -e $prefix/.installed ]]; then
  command -v micromamba >/dev/null || { echo "$0 needs micromamba." >&2; exit 1; }
  umask 022
  rm -rf "$prefix"
  micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "postgresql=$major" >&2
  touch "$prefix/.installed"
fi
echo "$prefix/bin"
