apiVersion: 1
providers:
  - name: pce
    options: { path: /etc/grafana/dashboards }
