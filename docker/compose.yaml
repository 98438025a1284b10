# One server, with its sessions in a SQLite file on a volume.
#   docker compose --file docker/compose.yaml up --detach --wait

services:
  graalopt:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command:
      - --listen=0.0.0.0:50051
      - --http_listen=0.0.0.0:50052
      - --store=/var/lib/graalopt/sessions.db
      # Safe only while the ports below are published on loopback. Else use --token_file and TLS.
      - --allow_unauthenticated
    ports:
      - 127.0.0.1:50051:50051 # gRPC
      - 127.0.0.1:50052:50052 # dashboard and metrics
    volumes:
      - sessions:/var/lib/graalopt
    healthcheck:
      test: [CMD, graalopt, health, --target, "127.0.0.1:50051"]
      interval: 10s
      timeout: 5s
      start_period: 10s
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  sessions:
    name: graalopt-sessions
