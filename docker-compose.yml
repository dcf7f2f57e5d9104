# The plant:  see "Docker Compose" in docs/operations.md
# The demo:   docker compose up demo-dashboard     then open http://127.0.0.1:8502
#
# Secrets come from the environment, or from a file .env beside this one; see deploy/example.env.
# None has a default: a container that lacks its secret says so and stops.
name: slurry-twin

x-kept-running: &kept-running
  restart: unless-stopped
  logging:
    driver: local # rotates

x-twin: &twin
  <<: *kept-running
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 45s

x-dashboard-health: &dashboard-health
  test:
    - CMD
    - python
    - -c
    - import http.client as h; c = h.HTTPConnection('127.0.0.1:8501'); c.request('GET', '/_stcore/health'); exit(c.getresponse().status != 200)
  interval: 15s
  timeout: 10s
  start_period: 60s

services:
  service: # its health check is the image's
    <<: *twin
    hostname: service
    command: >-
      run /plant/plant.toml --data /data --host 0.0.0.0 --api-port 8000 --no-dashboard
      ${CALIBRATION:+--calibration=/plant/}${CALIBRATION:-}
    # Whatever the plant file names in a `password_env` or `url_env` goes into .env too.
    env_file: [{ path: .env, required: false }]
    environment:
      INFLUXDB_PASSWORD: "" # InfluxDB's own, which the service does not need
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:-}
      NOTIFY_URL: ${NOTIFY_URL:-}
    volumes:
      - ${PLANT_FOLDER:-./deploy/plant}:/plant:ro
      - data:/data
      - certificates:/certificates # OPC UA makes its own, and the plant folder is read-only
    ports: ["${LISTEN_ON:-127.0.0.1}:8000:8000"]
    # Started, not healthy: monitoring does not wait for a database.
    depends_on: [postgres, influxdb]

  dashboard:
    <<: *twin
    command: dashboard --api-url http://service:8000 --host 0.0.0.0 --port 8501
    healthcheck: *dashboard-health
    ports: ["${LISTEN_ON:-127.0.0.1}:8501:8501"]
    depends_on: [service]

  postgres:
    <<: *kept-running
    image: postgres:15
    environment:
      POSTGRES_USER: twin
      POSTGRES_DB: twin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, twin]
      interval: 15s
      timeout: 10s
      start_period: 60s

  influxdb:
    <<: *kept-running
    image: influxdb:2.7
    # The image sets up only once, and without a token would make up one that the service does not have.
    entrypoint:
      - sh
      - -c
      - >-
        : "$${DOCKER_INFLUXDB_INIT_ADMIN_TOKEN:?set INFLUXDB_TOKEN in .env}"
        "$${DOCKER_INFLUXDB_INIT_PASSWORD:?set INFLUXDB_PASSWORD in .env}";
        exec /entrypoint.sh influxd
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: twin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:-}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:-}
      DOCKER_INFLUXDB_INIT_ORG: plant
      DOCKER_INFLUXDB_INIT_BUCKET: twin
      INFLUXD_REPORTING_DISABLED: "true"
    volumes: ["influxdb:/var/lib/influxdb2", "influxdb-config:/etc/influxdb2"]
    ports: ["127.0.0.1:8086:8086"]
    healthcheck:
      # Fails too if the token in .env is no longer the one that it was set up with.
      test:
        - CMD-SHELL
        - INFLUX_TOKEN="$$DOCKER_INFLUXDB_INIT_ADMIN_TOKEN" influx bucket list --org plant --name twin
      interval: 15s
      timeout: 10s
      start_period: 60s

  # The demo has no users, so its API stays on loopback, and its dashboard shares that network stack.
  demo:
    <<: *twin
    profiles: [demo]
    restart: "no"
    command: demo --api-port 8000 --no-dashboard
    networks: [demo]
    ports: ["127.0.0.1:8502:8501"]

  demo-dashboard:
    <<: *twin
    profiles: [demo]
    restart: "no"
    command: dashboard --api-url http://127.0.0.1:8000 --host 0.0.0.0 --port 8501
    healthcheck: *dashboard-health
    network_mode: service:demo
    depends_on: [demo]

networks:
  demo:

volumes:
  data:
  certificates:
  postgres:
  influxdb:
  influxdb-config:
