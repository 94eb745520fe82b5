# docs/deployment.md says how to make the three files in secrets/.
name: pce

services:
  pce:
    build: { context: ../.., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports: ["4189:4189", "127.0.0.1:8080:8080"]
    secrets: [operator, monitor]
    volumes:
      - ./pce.toml:/etc/pce/pce.toml:ro
      - state:/var/lib/pce

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    secrets: [monitor]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - metrics:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    secrets: [grafana]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/pce.json
    volumes:
      - ./datasources.yml:/etc/grafana/provisioning/datasources/pce.yml:ro
      - ./dashboards.yml:/etc/grafana/provisioning/dashboards/pce.yml:ro
      - ../grafana:/etc/grafana/dashboards:ro

secrets:
  operator: { file: secrets/operator }
  monitor: { file: secrets/monitor }
  grafana: { file: secrets/grafana }

volumes:
  state:
  metrics:
