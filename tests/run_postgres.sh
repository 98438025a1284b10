#!/bin/bash
# Runs a private PostgreSQL in the foreground, for tests and benchmarks.
#
#   run_postgres.sh FOLDER [ARGUMENTS OF postgres...]
#
# The cluster is created in FOLDER on first use. It listens only on a Unix socket there:
#   postgresql://admin@/postgres?host=FOLDER
# Every role but admin needs a password. PostgreSQL refuses to run as root, so root runs it as the
# user postgres, who must be able to reach FOLDER. It ends when the thread that started it does.
set -euo pipefail

folder=$1
shift

# Debian keeps the server's programs off the PATH.
for candidate in /usr/lib/postgresql/*/bin; do
  PATH=$candidate:$PATH
done
command -v initdb >/dev/null || {
  echo "initdb not found: install PostgreSQL (the Debian package postgresql)" >&2
  exit 1
}

run=(setpriv --pdeathsig QUIT)
if [[ $EUID == 0 ]]; then
  chown postgres: "$folder"
  run+=(--reuid postgres --regid postgres --clear-groups)
fi
cd "$folder"

if [[ ! -d data ]]; then
  "${run[@]}" initdb --pgdata data --username admin --auth trust --no-locale --encoding UTF8 \
    --no-sync >/dev/null
  printf '%s\n' 'local all admin trust' 'local all all scram-sha-256' >data/pg_hba.conf
fi
exec "${run[@]}" postgres -D data -k "$PWD" -p 5432 -h '' "$@"
