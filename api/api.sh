#!/usr/bin/env bash
# Holds the exported Go API to that of the last release, which api/*.export describe.
#
#   api/api.sh check          fails if a program that built then might not build now
#   api/api.sh record COMMIT  describes a new release
set -euo pipefail
cd "$(dirname "$0")/.."
stored=$PWD/api
apidiff=$PWD/bin/apidiff
module=$(go list -m)

check() {
	local broken=0 file changes
	for file in "$stored"/*.export; do
		# apidiff succeeds whatever it finds, so its output is the verdict.
		changes=$("$apidiff" -incompatible "$file" "$module/$(basename "$file" .export)")
		if [ -n "$changes" ]; then
			printf '%s breaks with %s:\n%s\n' "$(basename "$file" .export)" "$(cat "$stored/release")" "$changes" >&2
			broken=1
		fi
	done
	return $broken
}

record() {
	local commit package
	commit=$(git rev-parse --short=7 --verify "$1^{commit}")
	tree=$(mktemp -d)
	trap 'rm -rf "$tree"' EXIT
	git archive "$commit" | tar -x -C "$tree"
	cd "$tree"
	rm -f "$stored"/*.export
	# Public packages are those at the top. Without -trimpath, the files would name the temporary folder.
	for package in $(go list -f '{{if and .GoFiles (ne .Name "main") (ne .Name "packaging")}}{{.ImportPath}}{{end}}' ./... | grep -E "^$module/[^/]+\$"); do
		GOFLAGS=-trimpath "$apidiff" -w "$stored/${package##*/}.export" "$package"
	done
	echo "$commit" >"$stored/release"
}

case "${1:-}:$#" in
check:1 | record:2)
	GOBIN=$PWD/bin go install golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
	"$@"
	;;
*)
	echo "usage: $0 check | record COMMIT" >&2
	exit 2
	;;
esac
