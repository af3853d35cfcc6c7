#!/bin/sh
# Prints the folder that holds npm's oidc-provider, a real provider for the tests of single sign-on.
# It is installed once at the versions pinned in package-lock.json, and kept in the user's cache.
set -eu

cd "$(dirname "$0")"
folder="${XDG_CACHE_HOME:-$HOME/.cache}/arke/oidc-provider-$(cksum <package-lock.json | cut -d ' ' -f 1)"
if [ ! -d "$folder" ]; then
  command -v npm >/dev/null || { echo "Found no npm on the PATH." >&2; exit 1; }
  mkdir -p "$folder.$$"
  trap 'rm -rf "$folder.$$"' EXIT
  cp package.json package-lock.json "$folder.$$"
  (cd "$folder.$$" && npm ci --ignore-scripts --no-audit --no-fund >&2)
  [ -d "$folder" ] || mv "$folder.$$" "$folder"
fi
echo "$folder"
