# docker compose -f deploy/compose.yaml up --build --scale worker=4
# The scheduler is published on this machine's loopback only; workers see only the private network.
name: kronsearch

x-image: &image
  image: kronsearch
  build:
    context: ..
    dockerfile: workers/Dockerfile
  init: true
  restart: unless-stopped
  environment:
    KRONSEARCH_HOST: 0.0.0.0 # within the container

services:
  scheduler:
    <<: *image
    command: [deploy/scheduler.sh, --port, "8786"]
    ports: ["127.0.0.1:8786:8786"]
    networks: [private, published]
    volumes: ["store:/store"]
  worker:
    <<: *image
    command: [workers/start.sh, "tcp://scheduler:8786"]
    networks: [private]
    depends_on: [scheduler]

networks:
  private:
    internal: true
  published: {}

volumes:
  store: {}
