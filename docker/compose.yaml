# Run ./make-env first. docs/operating/production.md explains the rest.
name: trialsite

x-service: &service
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-environment: &environment
  TRIALSITE_URL: https://${TRIALSITE_HOST:?run make-env}
  TRIALSITE_KEY: ${TRIALSITE_KEY:?run make-env}
  DATABASE_URL: postgresql://trialsite_app:${DATABASE_PASSWORD:?run make-env}@postgres:5432/trialsite
  REDIS_URL: redis://:${REDIS_PASSWORD:?run make-env}@redis:6379/0
  TRIALSITE_MAIL_URL: ${TRIALSITE_MAIL_URL:-}
  TRIALSITE_MAIL_FROM: ${TRIALSITE_MAIL_FROM:-}
  TRIALSITE_IDLE_MINUTES: ${TRIALSITE_IDLE_MINUTES:-}
  TRIALSITE_REQUESTS_A_MINUTE: ${TRIALSITE_REQUESTS_A_MINUTE:-}
  WEB_CONCURRENCY: ${WEB_CONCURRENCY:-}

x-application: &application
  <<: *service
  build: {context: .., dockerfile: docker/Dockerfile, target: application}
  user: "10001"
  environment: *environment
  volumes: ["data:/data"]
  # Not on the broker: enrolment does without it.
  depends_on:
    set-up: {condition: service_completed_successfully}

x-web: &web
  <<: *application
  command: [service, web, --host, 0.0.0.0, --port, "8000"]
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - |
        from http.client import HTTPConnection
        site = HTTPConnection("127.0.0.1", 8000)
        site.request("GET", "/health/")
        raise SystemExit(site.getresponse().status != 200)
    interval: 10s
    timeout: 10s
    start_period: 60s

x-worker: &worker
  <<: *application
  command: [service, worker, --name=worker, --queue=jobs]
  cpu_shares: 128
  healthcheck:
    # A worker answers between tasks, so a long one may miss a few checks.
    test: [CMD-SHELL, "CELERY_SKIP_CHECKS=1 celery --app=trialsite.celery inspect ping -t 20 -d worker@$$(hostname)"]
    interval: 60s
    timeout: 30s
    retries: 10
    start_period: 60s

services:
  set-up:
    <<: *application
    restart: "no"
    command: [service, set-up]
    environment:
      <<: *environment
      DATABASE_OWNER_URL: postgresql://trialsite_owner:${DATABASE_OWNER_PASSWORD:?run make-env}@postgres:5432/trialsite
    depends_on:
      postgres: {condition: service_healthy}

  web-1: *web
  web-2: *web
  worker-1: *worker
  worker-2: *worker

  mail:
    <<: *worker
    command: [service, worker, --name=worker, --queue=mail]
    cpu_shares: 1024

  scheduler:
    <<: *application
    command: [service, scheduler]
    healthcheck:
      # It saves its schedule every three minutes.
      test: [CMD-SHELL, 'find "$$TRIALSITE_HOME" -maxdepth 1 -name "schedule*" -mmin -5 | grep -q .']
      interval: 60s
      start_period: 60s

  postgres:
    <<: *service
    image: postgres:17
    user: postgres
    command:
      - postgres
      # Failed statements and their details quote patients' data.
      - --log_min_error_statement=panic
      - --log_error_verbosity=terse
      # Each web server can use 72 connections, if WEB_CONCURRENCY is high.
      - --max_connections=200
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make-env}
      DATABASE_OWNER_PASSWORD: ${DATABASE_OWNER_PASSWORD:?run make-env}
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?run make-env}
    volumes:
      - database:/var/lib/postgresql/data
      - ./roles.sql:/docker-entrypoint-initdb.d/roles.sql:ro
    shm_size: 256mb
    stop_grace_period: 60s
    healthcheck:
      # Over TCP, which stays closed until roles.sql has run.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432"]
      interval: 5s
      start_period: 120s

  redis:
    <<: *service
    image: redis:7
    user: redis
    # Nothing is saved, as jobs live in PostgreSQL.
    command: [redis-server, --port, "6379", --save, "", --requirepass, "${REDIS_PASSWORD:?run make-env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make-env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 10s

  proxy:
    <<: *service
    build: {context: .., dockerfile: docker/Dockerfile, target: proxy}
    user: "10002"
    # Caddy's program carries this capability, and does not start if it is denied.
    cap_add: [NET_BIND_SERVICE]
    environment:
      TRIALSITE_HOST: ${TRIALSITE_HOST:?run make-env}
      WEB_SERVERS: web-1:8000 web-2:8000
    ports: ["80:8080", "443:8443"]
    volumes: ["certificates:/certificates"]
    depends_on:
      web-1: {condition: service_healthy}
      web-2: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/alive"]
      interval: 10s

volumes:
  database:
  data:
  certificates:
