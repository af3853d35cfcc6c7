# Make the administrator's key once. Compose reads it from .env at every start.
#   (umask 077; grep -qs ^ARKE_ADMIN_KEY= .env || printf '\nARKE_ADMIN_KEY=%s\n' $(openssl rand -hex 32) >> .env)
#   grep ^ARKE_ADMIN_KEY= .env    # shows it; clients take it as ARKE_KEY
#   docker compose up
# Then open http://127.0.0.1:8787/curate/set-up, sign in with that key, and give the archive its name,
# NAAN and address. On the People page, invite yourself as the first administrator.
services:
  arke:
    build: .
    ports: ["8787:8787"]
    # Every setting in .env reaches Arke. This form needs Compose 2.24 or later.
    env_file: [{ path: .env, required: false }]
    # These win over .env.
    environment:
      # The volume, the published port and the service below depend on these four.
      ARKE_DATA: /data
      ARKE_HOST: 0.0.0.0
      ARKE_PORT: "8787"
      ARKE_IPFS_URL: http://kubo:5001
      # An outgoing proxy could not reach Kubo. The lower-case name wins over NO_PROXY.
      no_proxy: kubo,${no_proxy:-${NO_PROXY:-}}
      # These may also come from the shell. An empty one counts as unset.
      ARKE_ADMIN_KEY: ${ARKE_ADMIN_KEY:?put ARKE_ADMIN_KEY in .env, as the top of this file shows}
      # Leave these two unset, since a variable wins over the set-up page.
      ARKE_NAAN: ${ARKE_NAAN:-}
      ARKE_PUBLIC_URL: ${ARKE_PUBLIC_URL:-}
    volumes: ["arke:/data"]
    depends_on:
      kubo: { condition: service_healthy }
    restart: unless-stopped
    stop_grace_period: 45s

  # Its API is reachable from this file's services only. A public node also needs port 4001.
  kubo:
    image: ipfs/kubo:v0.43.0
    environment:
      IPFS_PROFILE: pebbleds
      ARKE_KUBO_API: /ip4/0.0.0.0/tcp/5001
      ARKE_KUBO_NETWORK: ${ARKE_KUBO_NETWORK:-private}
    volumes:
      - kubo:/data/ipfs
      - ./kubo-config/init.sh:/container-init.d/arke.sh:ro
    healthcheck:
      test: ["CMD", "ipfs", "--api=/ip4/127.0.0.1/tcp/5001", "id"]
      interval: 5s
      retries: 24
    restart: unless-stopped

volumes:
  arke:
  kubo:
