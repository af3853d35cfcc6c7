#!/bin/sh
# Prints the path of an S3 server for the tests: `weed`, or `rclone`, which ignores conditional writes.
# It is installed once from conda-forge, and kept in the user's cache.
set -eu

case "$1" in
  weed) package=seaweedfs version=4.18 ;;
  rclone) package=rclone version=1.73 ;;
esac
folder="${XDG_CACHE_HOME:-$HOME/.cache}/arke/$package-$version"
if [ ! -x "$folder/bin/$1" ]; then
  command -v micromamba >/dev/null || { echo "Found no micromamba on the PATH." >&2; exit 1; }
  trap 'rm -rf "$folder.$$"' EXIT
  micromamba create --quiet --yes --prefix "$folder.$$" --channel conda-forge "$package=$version" >&2
  [ -d "$folder" ] || mv "$folder.$$" "$folder"
fi
echo "$folder/bin/$1"
