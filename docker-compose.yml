# MOMP_API_KEYS=me:a-long-secret docker compose up --build
# More capacity: add --scale step-worker=3 --scale job-worker=2

x-settings: &settings
  MOMP_DATABASE_URL: postgresql://momp@postgres:5432/momp
  MOMP_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:-momp}
  MOMP_BROKER_URL: redis://redis:6379/0

x-momp: &momp
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-worker: &worker
  <<: *momp
  environment:
    <<: *settings
    MOMP_HEALTH_FILE: /data/alive
  healthcheck:
    test: ["CMD-SHELL", "find /data/alive -mmin -1 | grep -q ."]
    interval: 15s
    start_period: 30s

services:
  api:
    <<: *momp
    command: ["momp", "serve", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *settings
      MOMP_API_KEYS: ${MOMP_API_KEYS:?set it to owner:secret}
    ports:
      - "127.0.0.1:8000:8000" # Keys travel in the clear: put a TLS proxy in front for other machines.
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz')"]
      interval: 15s
      timeout: 10s
      start_period: 30s

  step-worker:
    <<: *worker
    command: ["momp", "worker", "--only", "steps", "--concurrency", "2"]

  job-worker:
    <<: *worker
    command: ["momp", "worker", "--only", "jobs", "--concurrency", "2"]

  migrate:
    build: .
    command: ["momp", "migrate"]
    environment: *settings
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: momp
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-momp}
      POSTGRES_DB: momp
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--port", "5432", "--username", "momp"]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", "", "--appendonly", "no"] # It holds nothing that must last.
    healthcheck:
      test: ["CMD", "redis-cli", "-p", "6379", "ping"]
      interval: 5s
      retries: 12

volumes:
  database:
