#!/bin/sh
# Prints the path of an ipfs binary: the one on the PATH, or else the version pinned in go.mod,
# which is built once and kept in the user's cache.
set -eu

command -v ipfs && exit

cd "$(dirname "$0")"
version=$(sed -n 's|.*github.com/ipfs/kubo v\([^ ]*\).*|\1|p' go.mod)
binary="${XDG_CACHE_HOME:-$HOME/.cache}/arke/kubo-$version/ipfs"
if [ ! -x "$binary" ]; then
  command -v go >/dev/null || { echo "Found neither ipfs nor go on the PATH." >&2; exit 1; }
  echo "Building Kubo $version. This takes a few minutes, once." >&2
  mkdir -p "$(dirname "$binary")"
  go build -o "$binary.$$" github.com/ipfs/kubo/cmd/ipfs >&2
  mv "$binary.$$" "$binary"
fi
echo "$binary"
