#!/bin/sh
# Creates the Kubo repository at $IPFS_PATH if it is missing, and configures it for Arke.
# Safe to run before every start.
#
#   ARKE_KUBO_NETWORK  private (default): no peers.  public: join the IPFS network.
#   ARKE_KUBO_SWARM    where a private node listens for peers. By default nowhere.
#   ARKE_KUBO_API      where the RPC API listens. Whoever reaches it controls the node.
set -eu

network="${ARKE_KUBO_NETWORK:-private}"
case "$network" in
  private | public) ;;
  *) echo "ARKE_KUBO_NETWORK must be private or public, not '$network'" >&2; exit 2 ;;
esac

repo="${IPFS_PATH:-$HOME/.ipfs}"
[ -f "$repo/config" ] || ipfs init --empty-repo --profile=pebbleds >/dev/null

# pebbleds syncs its log on every pin and flush. flatfs syncs blocks only when told to.
if grep -q '"sync": false' "$repo/config"; then
  sed 's/"sync": false/"sync": true/' "$repo/config" > "$repo/config.new"
  chmod 600 "$repo/config.new"
  mv "$repo/config.new" "$repo/config"
fi

ipfs config Addresses.API "${ARKE_KUBO_API:-/ip4/127.0.0.1/tcp/5001}"
ipfs config --json Addresses.Gateway '[]'
ipfs config --json Discovery.MDNS.Enabled false
ipfs config Plugins.Plugins.telemetry.Config.Mode off
# With this cache Kubo ignores a block that it believes it has, so a damaged one cannot be mended.
ipfs config --json Datastore.BlockKeyCacheSize 0
# All PIs of twelve days share a folder. Sharding it early keeps writing a tip cheap.
ipfs config --json Import.UnixFSHAMTDirectorySizeThreshold '"2KiB"'

if [ "$network" = public ]; then
  ipfs config profile apply server >/dev/null
  ipfs config profile apply autoconf-on >/dev/null
  ipfs config Routing.Type auto
  ipfs config --json Provide.Enabled true
  ipfs config --json Addresses.Swarm \
    '["/ip4/0.0.0.0/tcp/4001", "/ip4/0.0.0.0/udp/4001/quic-v1", "/ip6/::/tcp/4001"]'
else
  ipfs config profile apply autoconf-off >/dev/null
  ipfs config Routing.Type none
  ipfs config --json Provide.Enabled false
  ipfs config --json AutoTLS.Enabled false
  ipfs config --json Addresses.Swarm "[${ARKE_KUBO_SWARM:+\"$ARKE_KUBO_SWARM\"}]"
fi
