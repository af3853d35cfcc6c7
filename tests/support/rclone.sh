#!/bin/sh
# Prints the path of rclone, whose S3 server ignores conditional writes, for the tests.
# It is installed once from conda-forge, and kept in the user's cache.
set -eu

version=1.73
folder="${XDG_CACHE_HOME:-$HOME/.cache}/arke/rclone-$version"
if [ ! -x "$folder/bin/rclone" ]; then
  command -v micromamba >/dev/null || { echo "Found no micromamba on the PATH." >&2; exit 1; }
  trap 'rm -rf "$folder.$$"' EXIT
  micromamba create --quiet --yes --prefix "$folder.$$" --channel conda-forge "rclone=$version" >&2
  [ -d "$folder" ] || mv "$folder.$$" "$folder"
fi
echo "$folder/bin/rclone"
