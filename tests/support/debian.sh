#!/bin/sh
# Installs the Debian packages that the tests need and the machine lacks.
set -eu

wanted=""
command -v strace >/dev/null || wanted="$wanted strace"
command -v chromium-headless-shell >/dev/null || command -v chromium >/dev/null ||
  wanted="$wanted chromium-headless-shell"
command -v ssh-agent >/dev/null || wanted="$wanted openssh-client"
command -v initdb >/dev/null || ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 ||
  wanted="$wanted postgresql"
command -v nginx >/dev/null || [ -x /usr/sbin/nginx ] || wanted="$wanted nginx"
command -v caddy >/dev/null || wanted="$wanted caddy"
command -v systemd-analyze >/dev/null || wanted="$wanted systemd"
command -v file >/dev/null || wanted="$wanted file" # for libmagic, which IIIF's validator loads
command -v jq >/dev/null || wanted="$wanted jq"
command -v age >/dev/null || wanted="$wanted age"
command -v restic >/dev/null || wanted="$wanted restic" # for the benchmarks
command -v wrk >/dev/null || wanted="$wanted wrk"   # for the benchmarks
[ -n "$wanted" ] || exit 0

if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
  echo "!!! Some tests will be skipped until you install:$wanted" >&2
  exit 0
fi
export DEBIAN_FRONTEND=noninteractive
# The tests run servers of their own, so no package may start its service.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
  trap 'rm -f "$policy"' EXIT
  printf '#!/bin/sh\nexit 101\n' >"$policy"
  chmod +x "$policy"
fi
apt-get update -qq
# shellcheck disable=SC2086
apt-get install -qq --yes --no-install-recommends $wanted >/dev/null
case "$wanted" in *nginx*) update-rc.d nginx disable ;; esac
# Caddy has a unit and no init script. This undoes what its package did, with no running systemd.
case "$wanted" in *caddy*) DPKG_MAINTSCRIPT_PACKAGE=caddy deb-systemd-helper disable caddy.service ;; esac
