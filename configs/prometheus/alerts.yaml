# Alert rules for nodes that Prometheus scrapes under the job name "tsproxy".
groups:
  - name: tsproxy
    rules:
      - alert: TsproxyDown
        expr: up{job="tsproxy"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: TsproxyRestarting
        expr: changes(process_start_time_seconds{job="tsproxy"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. Its log says why."
      - alert: TsproxySourceDown
        expr: tsproxy_sources_down > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot fetch {{ $value }} of its channels. tsproxy status names them."
      - alert: TsproxyUpstreamLoss
        # A packet carries about 1,316 bytes.
        expr: >
          rate(tsproxy_upstream_lost_packets_total[5m])
          > 0.001 * sum without (from) (rate(tsproxy_received_bytes_total[5m])) / 1316
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} loses over 0.1% of what its sources send. Check the uplink, or set transport: tcp."
      - alert: TsproxySendingLate
        # A playing viewer is sent to up to 50 times a second.
        expr: rate(tsproxy_late_sends_total[5m]) > 0.01 * 50 * (tsproxy_viewers > 0)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sends late. It is short of CPU."
      - alert: TsproxySlowStart
        expr: histogram_quantile(0.95, rate(tsproxy_first_packet_seconds_bucket[10m])) > 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One PLAY in 20 on {{ $labels.instance }} waits over 2 s. Check its sources and peers."
      - alert: TsproxyViewersJumping
        expr: increase(tsproxy_jumps_total[15m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "Viewers of {{ $labels.instance }} miss parts of programmes. Raise keep or memory, or use a source with an archive."
      - alert: TsproxyRefusing
        expr: rate(tsproxy_refusals_total[5m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refuses requests at the limit {{ $labels.limit }}."
      - alert: TsproxyClusterShrunk
        expr: tsproxy_cluster_nodes < max_over_time(tsproxy_cluster_nodes[1h])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The cluster of {{ $labels.instance }} is down to {{ $value }} nodes."
      - alert: TsproxyGuideStale
        expr: tsproxy_warning{kind="guide"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A guide of {{ $labels.instance }} has ended or cannot be read, so start-over goes by half hours."
      - alert: TsproxyArchiveFailing
        expr: tsproxy_warning{kind="archive"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An archive fails {{ $labels.instance }}, so viewers cannot go back beyond what is held. tsproxy status names it."
      - alert: TsproxyKeepDoesNotFit
        expr: tsproxy_warning{kind="keep"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has too little memory for its keep. Raise memory, or keep less."
      - alert: TsproxyChangeFailed
        expr: tsproxy_warning{kind=~"reload|upgrade"} > 0
        labels: {severity: warning}
        annotations:
          summary: "The last {{ $labels.kind }} of {{ $labels.instance }} has not taken effect. tsproxy status says why."
      - alert: TsproxyNeedsRestart
        expr: tsproxy_warning{kind="restart"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has settings that wait for a restart. tsproxy status names them."
      - alert: TsproxyViewersStalling
        expr: sum without (cause) (rate(tsproxy_stalls_total{cause!="viewer"}[10m])) * 3600 > (tsproxy_viewers > 0)
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Viewers of {{ $labels.instance }} stall more than once an hour each. tsproxy sessions gives the causes."
