# A lab's server: the bus, and the recorder with its workers. Once, before `docker compose up -d`,
# with BUS_HOST set to the name by which benches reach this machine:
#   docker compose build
#   docker compose run --rm --no-deps calrec calrec init /data/lab
#   docker compose run --rm --no-deps calrec calrec access setup --server "$BUS_HOST:4222"
services:
  bus:
    image: calrec # which the other service builds
    pull_policy: never
    command:
      - sh
      - -c
      - cd /data/lab/access/nats && cp /opt/calrec/nats/single.conf . && exec nats-server -c single.conf
    environment:
      NATS_NAME: bus
      NATS_LISTEN: '"0.0.0.0:4222"'
      NATS_STORE: '"/bus"'
    ports: ["4222:4222"]
    volumes: ["lab:/data", "bus:/bus"]
    networks:
      default:
        aliases: ["${BUS_HOST:?the name by which benches reach this machine}"]
    restart: unless-stopped
  calrec:
    image: calrec
    pull_policy: never
    build: { context: .., dockerfile: deploy/Dockerfile }
    hostname: calrec # the journal knows the recorder by its host and folder
    volumes: ["lab:/data"]
    depends_on: [bus]
    restart: unless-stopped
    healthcheck:
      test: [CMD, calrec, status, --hours, "0"]
      interval: 1m
volumes:
  lab:
  bus:
