#!/bin/sh
# Prints the path of SeaweedFS, a real S3 server for the tests.
# It is installed once from conda-forge, and kept in the user's cache.
set -eu

version=4.18
folder="${XDG_CACHE_HOME:-$HOME/.cache}/arke/seaweedfs-$version"
if [ ! -x "$folder/bin/weed" ]; then
  command -v micromamba >/dev/null || { echo "Found no micromamba on the PATH." >&2; exit 1; }
  trap 'rm -rf "$folder.$$"' EXIT
  micromamba create --quiet --yes --prefix "$folder.$$" --channel conda-forge "seaweedfs=$version" >&2
  [ -d "$folder" ] || mv "$folder.$$" "$folder"
fi
echo "$folder/bin/weed"
