rule_files: [alerts.yml]
tests:
  - name: only the leader tells of LSPs, and a cluster with no leader is an alert
    interval: 1m
    input_series:
      - { series: 'pce_leader{job="pce",instance="one"}', values: 1x5 0x5 }
      - { series: 'pce_leader{job="pce",instance="two"}', values: 0x11 }
      - { series: 'pce_lsps{job="pce",instance="one",state="down"}', values: 3x11 }
      - { series: 'pce_lsps{job="pce",instance="two",state="down"}', values: 3x11 }
    alert_rule_test:
      - { eval_time: 1m, alertname: PceLspsDown }
      - eval_time: 4m
        alertname: PceLspsDown
        exp_alerts:
          - exp_labels: { job: pce, instance: one, state: down, severity: critical }
            exp_annotations: { summary: 3 LSPs are down. See `pce lsp list --state down`. }
      - { eval_time: 4m, alertname: PceNoLeader }
      - eval_time: 8m
        alertname: PceNoLeader
        exp_alerts:
          - exp_labels: { job: pce, severity: critical }
            exp_annotations: { summary: "No server acts, so no LSP is rerouted. See `pce status`." }
