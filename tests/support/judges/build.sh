#!/bin/sh
# Prints the folder that holds litewitness, witnessctl and fsck: others' programs that judge the log.
# They are built once at the versions pinned in go.mod, and kept in the user's cache.
set -eu

cd "$(dirname "$0")"
folder="${XDG_CACHE_HOME:-$HOME/.cache}/arke/judges-$(cksum <go.mod | cut -d ' ' -f 1)"
if [ ! -d "$folder" ]; then
  command -v go >/dev/null || { echo "Found no go on the PATH." >&2; exit 1; }
  echo "Building litewitness, witnessctl and fsck. This takes a few minutes, once." >&2
  mkdir -p "$folder.$$"
  trap 'rm -rf "$folder.$$"' EXIT
  go build -o "$folder.$$/" tool >&2
  [ -d "$folder" ] || mv "$folder.$$" "$folder"
fi
echo "$folder"
