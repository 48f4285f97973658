# The whole chain on one machine, for a trial: no logins, and ports on loopback only. See docs/deployment.md.
name: iasi-l2

x-command: &command
  build: .
  depends_on: [kafka]
  restart: unless-stopped
  stop_grace_period: 25s  # above shutdown_grace_s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck:
    test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8461/readyz')"]
    interval: 10s
    timeout: 5s
    start_period: 2m
  environment:
    IASI_L2_KAFKA__BOOTSTRAP_SERVERS: kafka:9092
    IASI_L2_BACKGROUND: ${IASI_L2_BACKGROUND:-}
    IASI_L2_CALIBRATION: ${IASI_L2_CALIBRATION:-}
    IASI_L2_HTTP_PORT: "8461"
    IASI_L2_LATENCY_BUDGET_S: ${IASI_L2_LATENCY_BUDGET_S:-30}
    IASI_L2_WATCH_STATE: /data/state/ingested
    IASI_L2_WORKERS: "1"

services:
  ingest:
    <<: *command
    command: [ingest, --watch, /data/incoming]
    volumes:
      - ./incoming:/data/incoming:ro
      - ./forecasts:/data/forecasts:ro
      - state:/data/state

  serve:
    <<: *command
    command: [serve]

  export:
    <<: *command
    command: [export, --granule, "${GRANULE_SECONDS:-180}", /data/products]
    volumes:
      - products:/data/products

  calibrate:
    <<: *command
    command: [calibrate, --follow]
    profiles: [calibrate]

  kafka:
    image: apache/kafka:4.1.2
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LOG_RETENTION_HOURS: "24"
    volumes:
      - kafka:/var/lib/kafka/data

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/iasi-l2/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/iasi-l2.json
    volumes:
      - ./deploy/grafana-datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./deploy/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/iasi-l2.yaml:ro
      - ./helm/iasi-l2/files/dashboard.json:/etc/grafana/dashboards/iasi-l2.json:ro

volumes:
  kafka: {}
  products: {}
  prometheus: {}
  state: {}
