# A whole installation on one machine. In this folder:
#
#   sh create-secrets.sh
#   docker compose up --detach --build --wait
#
# Only the API and Temporal's Web UI have a port on the machine, and only on loopback.

name: everturn-production

x-service: &service
  restart: unless-stopped
  # Docker's default log grows until the disk is full.
  logging:
    driver: json-file
    options: { max-size: 20m, max-file: '5' }

x-checks: &checks
  interval: 10s
  timeout: 10s
  start_period: 2m

x-everturn: &everturn
  <<: *service
  build:
    context: ../..
    dockerfile: docker/Dockerfile
  # Any other setting, and the providers' keys.
  env_file: .env
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  # Above EVERTURN_SHUTDOWN_GRACE_MS, and the 5 s in which a worker then hands over.
  stop_grace_period: ${STOP_GRACE_PERIOD:-40s}
  depends_on:
    mongodb: { condition: service_healthy }
    redis: { condition: service_healthy }
    temporal-namespace: { condition: service_completed_successfully }

x-settings: &settings
  TEMPORAL_ADDRESS: temporal:7233
  TEMPORAL_NAMESPACE: everturn
  MONGODB_URI: mongodb://everturn:${MONGODB_PASSWORD:?run sh create-secrets.sh}@mongodb/everturn?replicaSet=everturn
  REDIS_URL: redis://:${REDIS_PASSWORD:?run sh create-secrets.sh}@redis
  # These are the container's own. API_PORT is the machine's.
  EVERTURN_HOST: 0.0.0.0
  EVERTURN_PORT: '3030'
  EVERTURN_WORKER_PORT: '3030'
  # They are in .env, and no business of these processes.
  MONGODB_ROOT_PASSWORD: ''
  TEMPORAL_POSTGRES_PASSWORD: ''

services:
  api:
    <<: *everturn
    command: [api]
    environment:
      <<: *settings
      EVERTURN_SECRET_KEY: ${EVERTURN_SECRET_KEY:?run sh create-secrets.sh}
      EVERTURN_TEMPORAL_UI_URL: ${EVERTURN_TEMPORAL_UI_URL:-http://localhost:${TEMPORAL_UI_PORT:-8233}}
    ports:
      - 127.0.0.1:${API_PORT:-3030}:3030
    healthcheck:
      <<: *checks
      test: [CMD, node, docker/health.mjs, /readyz]

  worker:
    <<: *everturn
    command: [worker, --agents, '${AGENTS_FILE:-agents.ts}']
    environment: *settings
    deploy:
      replicas: ${WORKERS:-2}
    # Without a name, each worker gets its own. Two containers must never share a sandbox folder.
    volumes: [/data]
    healthcheck:
      <<: *checks
      test: [CMD, node, docker/health.mjs, /healthz]

  mongodb:
    <<: *service
    image: docker.io/library/mongo:8.0
    hostname: mongodb
    entrypoint: [sh, /scripts/start.sh]
    # The default is half of the machine's memory.
    command: [--wiredTigerCacheSizeGB, '${MONGODB_CACHE_GB:-1}']
    environment:
      MONGO_INITDB_ROOT_USERNAME: root
      MONGO_INITDB_ROOT_PASSWORD: ${MONGODB_ROOT_PASSWORD:?run sh create-secrets.sh}
      MONGODB_PASSWORD: ${MONGODB_PASSWORD:?run sh create-secrets.sh}
    volumes:
      - mongodb:/data/db
      - ./mongodb:/scripts:ro,z
      - ./mongodb/create-user.js:/docker-entrypoint-initdb.d/create-user.js:ro,z
    stop_grace_period: 1m
    healthcheck:
      <<: *checks
      # By its name: the server that sets up the users listens on loopback only.
      test: [CMD, mongosh, --quiet, --host, mongodb, /scripts/become-primary.js]

  redis:
    <<: *service
    image: docker.io/library/redis:8
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?run sh create-secrets.sh}
      - --appendonly
      - 'yes'
      - --save
      - ''
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run sh create-secrets.sh}
    volumes:
      - redis:/data
    healthcheck:
      <<: *checks
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  postgres:
    <<: *service
    image: docker.io/library/postgres:16
    # Each of Temporal's four roles has a pool of 20 connections, and some have 10 more for lists.
    command: [postgres, -c, max_connections=200]
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: ${TEMPORAL_POSTGRES_PASSWORD:?run sh create-secrets.sh}
    volumes:
      - postgres:/var/lib/postgresql/data
    shm_size: 256m
    stop_grace_period: 1m
    healthcheck:
      <<: *checks
      # Over TCP: the server that creates the database listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, temporal]

  temporal-schema:
    image: docker.io/temporalio/admin-tools:${TEMPORAL_VERSION:-1.31.0}
    entrypoint: [sh, /scripts/update-schema.sh]
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: '5432'
      SQL_USER: temporal
      SQL_PASSWORD: ${TEMPORAL_POSTGRES_PASSWORD:?run sh create-secrets.sh}
    volumes:
      - ./temporal:/scripts:ro,z
    depends_on:
      postgres: { condition: service_healthy }

  temporal:
    <<: *service
    image: docker.io/temporalio/server:${TEMPORAL_VERSION:-1.31.0}
    env_file: ../../temporal-config/production-server.conf
    environment:
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: ${TEMPORAL_POSTGRES_PASSWORD:?run sh create-secrets.sh}
      DYNAMIC_CONFIG_FILE_PATH: /config/production.yaml
    volumes:
      - ../../temporal-config:/config:ro,z
    depends_on:
      temporal-schema: { condition: service_completed_successfully }
    healthcheck:
      <<: *checks
      test: [CMD, nc, -z, 127.0.0.1, '7233']

  temporal-namespace:
    image: docker.io/temporalio/admin-tools:${TEMPORAL_VERSION:-1.31.0}
    entrypoint: [sh, /scripts/create-namespace.sh]
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_NAMESPACE: everturn
      # How long the Web UI shows a run that has ended. No chat depends on it.
      RETENTION: 7d
    volumes:
      - ./temporal:/scripts:ro,z
    depends_on:
      temporal: { condition: service_healthy }

  temporal-ui:
    <<: *service
    image: docker.io/temporalio/ui:2.49.1
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_DEFAULT_NAMESPACE: everturn
      # It has no sign-in.
      TEMPORAL_DISABLE_WRITE_ACTIONS: 'true'
    ports:
      - 127.0.0.1:${TEMPORAL_UI_PORT:-8233}:8080
    depends_on:
      temporal: { condition: service_healthy }
    healthcheck:
      <<: *checks
      test: [CMD, nc, -z, 127.0.0.1, '8080']

volumes:
  mongodb:
  postgres:
  redis:
