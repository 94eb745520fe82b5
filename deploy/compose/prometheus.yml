global:
  scrape_interval: 15s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: pce
    authorization: { credentials_file: /run/secrets/monitor }
    static_configs:
      - targets: ["pce:8080"]
