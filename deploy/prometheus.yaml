global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files: [alerts.yaml]

scrape_configs:
  - job_name: iasi-l2  # the alert rules select this job
    # By DNS, to find every member after `docker compose up --scale serve=N`.
    dns_sd_configs:
      - names: [serve, ingest, export, calibrate]
        type: A
        port: 8461
