# Two servers that share only PostgreSQL and a bucket. It stands alone, and needs no other file.
# Make the secrets once. Compose reads them from .env at every start.
#   for name in ARKE_ADMIN_KEY POSTGRES_PASSWORD S3_SECRET; do (umask 077; grep -qs ^$name= .env || printf '\n%s=%s\n' $name $(openssl rand -hex 32) >> .env); done
#   grep ^ARKE_ADMIN_KEY= .env    # shows it; clients take it as ARKE_KEY
#   docker compose -f docker-compose.bucket.yml up
# Then open http://127.0.0.1:8787/curate/set-up, sign in with that key, and give the archive its name,
# NAAN and address. On the People page, invite yourself as the first administrator.
name: arke-bucket # so that it shares no volume with the other files

x-server: &server
  build: .
  # Every setting in .env reaches Arke. This form needs Compose 2.24 or later.
  env_file: [{ path: .env, required: false }]
  # These win over .env.
  environment:
    ARKE_DATA: /data
    ARKE_HOST: 0.0.0.0
    ARKE_PORT: "8787"
    ARKE_CATALOG_URL: postgresql://arke@postgres/arke
    PGPASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env, as the top of this file shows}
    ARKE_STORE_URL: s3://arke/archive
    AWS_ENDPOINT_URL: http://s3:8333
    AWS_ACCESS_KEY_ID: arke
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?put S3_SECRET in .env, as the top of this file shows}
    # An outgoing proxy could not reach the S3 server. The lower-case name wins over NO_PROXY.
    no_proxy: s3,${no_proxy:-${NO_PROXY:-}}
    # These may also come from the shell. An empty one counts as unset.
    ARKE_ADMIN_KEY: ${ARKE_ADMIN_KEY:?put ARKE_ADMIN_KEY in .env, as the top of this file shows}
    # Leave these two unset, since a variable wins over the set-up page.
    ARKE_NAAN: ${ARKE_NAAN:-}
    ARKE_PUBLIC_URL: ${ARKE_PUBLIC_URL:-}
  depends_on:
    postgres: { condition: service_healthy }
    s3: { condition: service_healthy }
  restart: unless-stopped
  stop_grace_period: 45s

services:
  # Each server's volume holds only caches, and what is on its way.
  arke:
    <<: *server
    ports: ["8787:8787"]
    volumes: ["arke:/data"]

  arke-2:
    <<: *server
    ports: ["8788:8787"]
    volumes: ["arke-2:/data"]

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: arke
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=arke"]
      interval: 5s
      retries: 12
    restart: unless-stopped

  # It is reachable from this file's services only.
  s3:
    image: chrislusf/seaweedfs:4.18
    entrypoint: ["/bin/sh", "/serve.sh", "-s3.ip.bind=0.0.0.0"]
    working_dir: /data
    environment:
      AWS_ACCESS_KEY_ID: arke
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET:?put S3_SECRET in .env}
    volumes:
      - s3:/data
      - ./s3-config/serve.sh:/serve.sh:ro
    healthcheck:
      test: ["CMD", "test", "-f", "/data/ready"]
      interval: 5s
      retries: 24
    restart: unless-stopped

volumes:
  arke:
  arke-2:
  postgres:
  s3:
