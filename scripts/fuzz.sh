#!/usr/bin/env bash
# Runs each fuzz target on as many inputs as the first argument says. A plain "go test" runs only their seeds.
set -euo pipefail
cd "$(dirname "$0")/.."

grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | while IFS=: read -r file declaration; do
	target=${declaration#func }
	echo "$target"
	go test "$(dirname "$file")" -run '^$' -fuzz "^$target\$" -fuzztime "${1:-200000}x" </dev/null
done
