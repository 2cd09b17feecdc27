global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# The alerts and the dashboard take any job whose name starts with "slapship".
scrape_configs:
  - job_name: slapship-gateway
    authorization:
      credentials_file: /run/secrets/metrics_token
    static_configs:
      - targets: ["gateway:8080"]

  - job_name: slapship-worker
    authorization:
      credentials_file: /run/secrets/metrics_token
    dns_sd_configs: # Docker's DNS answers with the address of every replica
      - names: [worker]
        type: A
        port: 8080
        refresh_interval: 15s
