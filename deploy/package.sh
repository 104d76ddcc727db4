#!/bin/sh
# Builds a static binary and a Debian package.
#
#   deploy/package.sh [VERSION]
#
# VERSION defaults to the release that the source names. GOARCH picks the architecture, DIST the
# folder for the results (dist/), and MAINTAINER the package's "Name <address>".
set -eu
umask 022

fail() {
	echo "package.sh: $*" >&2
	exit 1
}

root=$(cd "$(dirname "$0")/.." && pwd)
dist=${DIST:-$root/dist}
case $dist in /*) ;; *) dist=$PWD/$dist ;; esac
cd "$root"

for tool in go dpkg-deb; do
	command -v $tool >/dev/null || fail "$tool is not on PATH; install it"
done

version=${1:-$(sed -n 's/^const release = "\(.*\)"$/\1/p' cmd/factorlock/version.go)}
version=${version#v}
case $version in
'' | [!0-9]* | *[!0-9A-Za-z.+~-]*) fail "\"$version\" is no version; give one like 0.4+site1" ;;
esac
# To dpkg, 1.2.0~rc1 comes before 1.2.0, and 1.2.0-rc1 after it.
package_version=$(echo "$version" | tr - '~')

goarch=$(go env GOARCH)
case $goarch in
amd64 | arm64 | riscv64 | s390x) architecture=$goarch ;;
ppc64le) architecture=ppc64el ;;
*) fail "no package for GOARCH=$goarch; use amd64, arm64, ppc64le, riscv64 or s390x" ;;
esac

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
tree=$work/tree

build() { # OS ARCHITECTURE OUTPUT
	CGO_ENABLED=0 GOOS=$1 GOARCH=$2 go build -trimpath -buildvcs=false -ldflags "-s -w -X main.version=$version" -o "$3" ./cmd/factorlock
}
build linux "$goarch" "$tree/usr/bin/factorlock"
runnable=$tree/usr/bin/factorlock
if [ "$(go env GOHOSTOS)/$(go env GOHOSTARCH)" != "linux/$goarch" ]; then
	runnable=$work/factorlock
	build "$(go env GOHOSTOS)" "$(go env GOHOSTARCH)" "$runnable"
fi

put() { # PATH, with the content on standard input
	mkdir -p "$(dirname "$tree/$1")"
	cat >"$tree/$1"
}
completion() { # SHELL PATH
	"$runnable" completion "$1" >"$work/completion"
	put "$2" <"$work/completion"
}
completion bash usr/share/bash-completion/completions/factorlock
completion zsh usr/share/zsh/vendor-completions/_factorlock
completion fish usr/share/fish/vendor_completions.d/factorlock.fish
put lib/systemd/system/factorlock.service <deploy/factorlock.service
put etc/logrotate.d/factorlock <deploy/factorlock.logrotate

# factorlock init fills it.
mkdir -p "$tree/etc/factorlock"

# The clone's layout, so that the links between the pages work.
for file in ./*.md LICENSE config.toml.example docs/* docs/*/* deploy/* deploy/recipes/*/* deploy/recipes/*/*/*; do
	case $file in deploy/recipes/*) ;; *.go | *.sh) continue ;; esac
	if [ -f "$file" ]; then put "usr/share/doc/factorlock/$file" <"$file"; fi
done

size=$(du -sk --apparent-size "$tree" | cut -f1)
(cd "$tree" && find lib usr -type f -exec md5sum {} +) | sort -k2 | put DEBIAN/md5sums
sed -e "s|@VERSION@|$package_version|" -e "s|@ARCHITECTURE@|$architecture|" -e "s|@SIZE@|$size|" \
	-e "s|@MAINTAINER@|${MAINTAINER:-factorlock <root@localhost>}|" deploy/debian/control | put DEBIAN/control
put DEBIAN/conffiles <deploy/debian/conffiles
install -m 755 deploy/debian/postinst deploy/debian/prerm deploy/debian/postrm "$tree/DEBIAN"

mkdir -p "$dist"
package=$dist/factorlock_${package_version}_$architecture.deb
dpkg-deb --root-owner-group -Zgzip -z6 --build "$tree" "$package" >/dev/null
install -m 755 "$tree/usr/bin/factorlock" "$dist/factorlock"
printf '%s\n' "$dist/factorlock" "$package"
