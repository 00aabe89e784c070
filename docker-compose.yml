# docker compose up --detach --build
# export CROSSFIX_API_KEY=$(docker compose exec -T api crossfix keys create --scope admin)
# docker compose --profile demo up replay
#
# The console is at http://127.0.0.1:8000/ and asks for the key.

x-node: &node
  image: crossfix:0.1.0
  pull_policy: never
  environment:
    CROSSFIX_REDIS_URL: redis://redis:6379
  depends_on:
    redis:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  redis:
    image: redis:7
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --save, "", --maxmemory-policy, noeviction]
    volumes: ["store:/data"]
    networks: [store]
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s

  api:
    <<: *node
    # Here alone: two services that build one image at once can fail.
    build:
      context: .
      dockerfile: deploy/Dockerfile
    command: [serve, --role, api]
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, store]

  worker:
    <<: *node
    command: [serve, --role, worker]
    networks: [store]
    deploy:
      replicas: 2

  replay:
    <<: *node
    profiles: [demo]
    entrypoint: [sh, -c]
    command:
      - crossfix simulate demo --out demo --overwrite && crossfix replay demo --replace --speed 2
    environment:
      CROSSFIX_API_KEY: ${CROSSFIX_API_KEY:-}
    # On the API's own loopback, so that it also works before there is a key.
    network_mode: service:api
    depends_on:
      api:
        condition: service_healthy
    restart: "no"

networks:
  store:
    internal: true

volumes:
  store:
