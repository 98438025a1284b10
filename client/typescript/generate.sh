#!/usr/bin/env bash
# Generates src/generated from proto/. Needs protoc, and `npm ci` in this folder.
# Usage: generate.sh [OUTPUT_FOLDER]
set -euo pipefail

package=$(cd "$(dirname "$0")" && pwd)
output=$(realpath -m "${1:-$package/src/generated}")
protos=$(mktemp -d)
trap 'rm -rf "$protos"' EXIT

# Packed doubles look like bytes on the wire, and bytes become a Float64Array in one copy.
mkdir -p "$protos/graalopt/v1" "$output"
for proto in "$package"/../../proto/graalopt/v1/*.proto; do
  sed 's/^\( *\)repeated double /\1bytes /' "$proto" >"$protos/graalopt/v1/${proto##*/}"
done
cd "$protos"
PATH=$package/node_modules/.bin:$PATH protoc --es_out="$output" \
  --es_opt=target=ts,import_extension=js graalopt/v1/*.proto
