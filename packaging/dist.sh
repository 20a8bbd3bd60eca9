#!/bin/sh
# Builds static binaries, and a .deb for each Linux target.
#
#   packaging/dist.sh [OS/ARCH]...
#
# DIST is the directory to fill (default dist/), and VERSION the release's number
# (default: from git). It needs Go, and dpkg-deb for the Linux targets.
set -eu
umask 022

root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${DIST:=$root/dist}"
dist=$(cd "$DIST" && pwd)
cd "$root"
[ $# -gt 0 ] || set -- linux/amd64 linux/arm64 linux/arm darwin/amd64 darwin/arm64 windows/amd64

# Debian's versions start with a digit, and a hyphen would begin a revision.
git_version() {
	git describe --tags --match 'v[0-9]*' 2>/dev/null ||
		echo "0.0.0+$(git rev-list --count HEAD 2>/dev/null || echo 0).$(git rev-parse --short HEAD 2>/dev/null || echo unknown)"
}
version=$(echo "${VERSION:-$(git_version)}" | sed 's/^v//; s/-\([0-9]\)/+\1/; s/-g/.g/; s/-/~/g')
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

build() { # OS ARCH OUTPUT
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 GOARM=7 go build -trimpath -o "$3" \
		-ldflags "-s -w -X github.com/tsproxy/tsproxy/internal/version.release=$version" ./cmd/tsproxy
}

put() { # MODE PATH, from standard input into the package
	mkdir -p "$(dirname "$tree/$2")"
	cat >"$tree/$2"
	chmod "$1" "$tree/$2"
}

completions() { # SHELL PATH
	[ -x "$work/native" ] || build "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$work/native"
	"$work/native" completion "$1" >"$work/completion"
	put 644 "$2" <"$work/completion"
}

deb() { # ARCH BINARY
	case $1 in arm) arch=armhf ;; 386) arch=i386 ;; *) arch=$1 ;; esac
	tree=$work/$arch
	put 755 usr/bin/tsproxy <"$2"
	put 644 usr/lib/systemd/system/tsproxy.service <packaging/debian/tsproxy.service
	put 640 etc/tsproxy/tsproxy.yaml <packaging/debian/tsproxy.yaml
	put 644 usr/share/doc/tsproxy/copyright <LICENSE
	cp -R docs configs "$tree/usr/share/doc/tsproxy/"
	completions bash usr/share/bash-completion/completions/tsproxy
	completions zsh usr/share/zsh/vendor-completions/_tsproxy
	completions fish usr/share/fish/vendor_completions.d/tsproxy.fish

	size=$(du -sk "$tree" | cut -f1)
	sed "s/@VERSION@/$version/; s/@ARCH@/$arch/; s/@SIZE@/$size/" packaging/debian/control | put 644 DEBIAN/control
	echo /etc/tsproxy/tsproxy.yaml | put 644 DEBIAN/conffiles
	for script in postinst prerm postrm; do
		put 755 "DEBIAN/$script" <"packaging/debian/$script"
	done
	dpkg-deb --root-owner-group -Zgzip --build "$tree" "$dist/tsproxy_${version}_$arch.deb" >/dev/null
	echo "$dist/tsproxy_${version}_$arch.deb"
}

for target; do
	case $target in
	*/*) os=${target%/*} cpu=${target#*/} ;;
	*) echo "dist.sh: '$target' is not a target; write it like linux/amd64" >&2 && exit 2 ;;
	esac
	binary=$dist/tsproxy_${version}_${os}_$cpu
	[ "$os" != windows ] || binary=$binary.exe
	build "$os" "$cpu" "$binary"
	echo "$binary"
	[ "$os" != linux ] || deb "$cpu" "$binary"
done
cd "$dist"
sha256sum "tsproxy_${version}_"* >SHA256SUMS
