# A standby has the same gauges as its leader, so the rules about the network ask only the one that acts.
groups:
  - name: pce
    rules:
      - alert: PceDown
        expr: up{job="pce"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
      - alert: PceNoLeader
        expr: max by (job) (pce_leader) == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: No server acts, so no LSP is rerouted. See `pce status`.
      - alert: PceStoreFault
        expr: pce_store_fault == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot store changes. See `pce status`."
      - alert: PceLspsDown
        expr: pce_lsps{state="down"} > 0 and on (job, instance) pce_leader == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} LSPs are down. See `pce lsp list --state down`."
      - alert: PceSessionsLost
        expr: pce_pcep_sessions < 0.9 * max_over_time(pce_pcep_sessions[1h])
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has lost over a tenth of its routers. See `pce sessions closed`."
      - alert: PceFeedDown
        expr: pce_feed_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The feed {{ $labels.feed }} has no session. See `pce feeds`."
      - alert: PcePeerDown
        expr: pce_peers_down > 0 and on (job, instance) pce_leader == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} other PCEs have no session. See `pce peers`."
      - alert: PceLinksOverbooked
        expr: pce_ted_links_overbooked > 0 and on (job, instance) pce_leader == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} links have more booked than they carry. See `pce link list`."
      - alert: PceLinkNearlyFull
        expr: pce_link_utilization_max_ratio > 0.9 and on (job, instance) pce_leader == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "A link is {{ $value | humanizePercentage }} booked. See `pce optimize`."
      - alert: PceLightpathsDegraded
        expr: pce_lightpaths_degraded > 0 and on (job, instance) pce_leader == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} lightpaths are below their margins."
      - alert: PceRoutersRefusing
        expr: increase(pce_operations_refused_total[15m]) + increase(pce_operations_timed_out_total[15m]) > 5
        labels: { severity: warning }
        annotations:
          summary: Routers refuse or ignore what they are told. The log has their causes.
      - alert: PceManyRequestsBlocked
        expr: >
          sum by (job, instance) (rate(pce_path_computations_total{result="no_path"}[15m]))
          > 0.2 * sum by (job, instance) (rate(pce_path_computations_total[15m]))
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Over a fifth of the computations find no path.
