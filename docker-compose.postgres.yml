# Adds PostgreSQL and more workers:
#   docker compose -f docker-compose.yml -f docker-compose.postgres.yml up
services:
  arke:
    environment:
      ARKE_CATALOG_URL: postgresql://arke@postgres/arke
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      ARKE_WORKERS: ${ARKE_WORKERS:-4}
    depends_on:
      postgres: { condition: service_healthy }

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: arke
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=arke"]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  postgres:
