# Slapship on one machine, with Kafka, Prometheus and Grafana. docs/deploy.md says how to start it.
name: slapship

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local # rotates, which the default does not

x-slapship: &slapship
  <<: *service
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true

x-chain: &chain
  type: bind
  source: ${SLAPSHIP_CHAIN_FOLDER:-./deploy/chain}
  target: /chain
  read_only: true

x-settings: &settings
  SLAPSHIP_BROKER: kafka:19092
  SLAPSHIP_HOST: 0.0.0.0
  SLAPSHIP_PORT: "8080"
  SLAPSHIP_LOG_FORMAT: ${SLAPSHIP_LOG_FORMAT:-plain}
  SLAPSHIP_KAFKA_PARTITIONS: "${SLAPSHIP_KAFKA_PARTITIONS:-4}"
  SLAPSHIP_METRICS_TOKEN: ${SLAPSHIP_METRICS_TOKEN:?set it in .env, as docs/deploy.md shows}

x-serving: &serving
  <<: *slapship
  depends_on:
    kafka: { condition: service_healthy }
  stop_grace_period: 70s # a worker may take 60 s to save its snapshots
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        import http.client, sys; service = http.client.HTTPConnection('127.0.0.1:8080');
        service.request('GET', '/readyz'); sys.exit(service.getresponse().status != 200)
    interval: 10s
    timeout: 5s
    start_period: 5m

services:
  kafka:
    <<: *service
    image: apache/kafka:4.4.0
    environment:
      CLUSTER_ID: c2xhcHNoaXAtY29tcG9zZQ # a name, not a secret
      KAFKA_HEAP_OPTS: -Xms512m -Xmx1g
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "4"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "4"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1" # a lone broker has no replica to outlast a power cut
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 60s
    healthcheck:
      test: [CMD, bash, -c, ": < /dev/tcp/127.0.0.1/19092"]
      interval: 5s
      timeout: 5s
      start_period: 2m

  gateway:
    <<: *serving
    command: [serve, /chain/chain.toml, --role, gateway, --data, /data]
    environment:
      <<: *settings
      SLAPSHIP_PLANNER_TOKEN: ${SLAPSHIP_PLANNER_TOKEN:?set it in .env, as docs/deploy.md shows}
      SLAPSHIP_READER_TOKEN: ${SLAPSHIP_READER_TOKEN:?set it in .env, as docs/deploy.md shows}
    ports: ["127.0.0.1:8080:8080"]
    volumes: [*chain, "gateway:/data"]

  worker:
    <<: *serving
    command: [serve, /chain/chain.toml, --role, worker]
    environment: *settings
    volumes: [*chain]
    deploy:
      replicas: ${SLAPSHIP_WORKERS:-2}

  simulation:
    <<: *slapship
    profiles: [simulation]
    command: [demo, --url, "http://gateway:8080", --chain, /chain/chain.toml]
    restart: "no"
    environment:
      SLAPSHIP_PLANNER_TOKEN: ${SLAPSHIP_PLANNER_TOKEN:?set it in .env, as docs/deploy.md shows}
    volumes: ["./deploy/chain:/chain:ro"] # never your own chain, whose books it would fill with made-up stock
    depends_on:
      gateway: { condition: service_healthy }

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.2
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.listen-address=0.0.0.0:9090
    secrets:
      - { source: metrics_token, mode: 0444 } # the file is root's, and Prometheus runs as nobody
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      start_period: 1m

  grafana:
    <<: *service
    image: grafana/grafana:12.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env, as docs/deploy.md shows}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/slapship.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      prometheus: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 1m

secrets:
  metrics_token:
    environment: SLAPSHIP_METRICS_TOKEN

volumes:
  kafka:
  gateway:
  prometheus:
  grafana:
