# The example app three ways, with Prometheus and Grafana. See docs/deployment.md.
#
#   docker compose up --build
#   docker compose --profile load run --rm load

x-confined: &confined
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-heddle: &heddle
  <<: *confined
  build: { context: ., target: heddle }
  environment:
    HEDDLE_ROUTES: /,/json,/cpu,/wait,/digest,/echo,/events,/download
  # Longer than the drain timeout of 25 s. Docker's own 10 s would cut open calls.
  stop_grace_period: 30s
  restart: unless-stopped

services:
  async:
    <<: *heddle
    command: [serve, examples/demo.js, --mode, async]
    ports: ["127.0.0.1:3000:3000", "127.0.0.1:9464:9464"]

  blocking:
    <<: *heddle
    command: [serve, examples/demo.js, --mode, blocking]
    ports: ["127.0.0.1:3001:3000", "127.0.0.1:9465:9464"]

  fastify:
    <<: *confined
    build: { context: ., target: fastify }
    ports: ["127.0.0.1:3002:3000"]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      # Anybody may look and nobody can log in, so there is no default password to forget.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/heddle.json
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3030:3000"]
    depends_on: [prometheus]
    restart: unless-stopped

  load:
    <<: *confined
    profiles: [load]
    build: { context: ., target: heddle }
    command: [bench, "http://async:3000/cpu?ms=1", --connections, "1,8,64", --metrics, "http://async:9464"]
    healthcheck: { disable: true }
    depends_on:
      async: { condition: service_healthy }

volumes:
  prometheus:
