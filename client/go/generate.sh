#!/usr/bin/env bash
# Generates internal/pb from proto/. Needs protoc and Go.
# Usage: generate.sh [OUTPUT_FOLDER]
set -euo pipefail

module=$(cd "$(dirname "$0")" && pwd)
output=$(realpath -m "${1:-$module/internal/pb}")
package=graalopt.invalid/graalopt/internal/pb
tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT

go -C "$module" build -o "$tools" google.golang.org/protobuf/cmd/protoc-gen-go
GOBIN=$tools go install google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.3.0

cd "$module/../../proto"
protos=(graalopt/v1/*.proto)
options=module=$package
for proto in "${protos[@]}"; do
  options+=,M$proto=$package
done
mkdir -p "$output"
PATH=$tools:$PATH protoc --go_out="$options:$output" --go-grpc_out="$options:$output" "${protos[@]}"
