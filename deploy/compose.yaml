# Prefect on PostgreSQL, and a Dask cluster. Only the two web pages are published, on loopback.
#   POSTGRES_PASSWORD=... STUDIES=/path/to/studies docker compose --file deploy/compose.yaml up
name: dsim

# Only the scheduler's service builds the image, since several that built one tag would race.
x-dsim: &dsim
  image: dsim:0.4.0
  pull_policy: never
  restart: unless-stopped

x-studies: &studies
  - ${STUDIES:?the folder for studies and outputs, writable by user 1000}:/studies

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?a password of letters and digits}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck: {test: [CMD, pg_isready, --username, prefect], interval: 5s, retries: 20}

  prefect:
    <<: *dsim
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_API_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_UI_STATIC_DIRECTORY: /home/dsim/ui
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 5s
      retries: 30

  prefect-worker:
    <<: *dsim
    command: prefect worker start --pool dsim --type process
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      DSIM_NOTIFY: ${DSIM_NOTIFY:-}
    volumes: *studies
    depends_on:
      prefect: {condition: service_healthy}

  scheduler:
    <<: *dsim
    build: {context: .., dockerfile: deploy/Dockerfile}
    pull_policy: build
    command: dask scheduler
    ports: ["127.0.0.1:8787:8787"]

  worker:
    <<: *dsim
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 2GB
    volumes: *studies
    deploy: {replicas: 2}
    depends_on: [scheduler]

volumes:
  postgres:
