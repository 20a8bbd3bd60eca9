# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: each alert fires for a node in trouble, and none for one that is well
    interval: 1m
    input_series:
      - {series: 'up{job="tsproxy",instance="bad"}', values: 0x20}
      - {series: 'up{job="tsproxy",instance="good"}', values: 1x20}
      - {series: 'process_start_time_seconds{job="tsproxy",instance="bad"}', values: 0+60x20}
      - {series: 'process_start_time_seconds{job="tsproxy",instance="good"}', values: 0x10 600x9}
      - {series: 'tsproxy_sources_down{instance="bad"}', values: 1x20}
      - {series: 'tsproxy_sources_down{instance="good"}', values: 0x19 1}
      - {series: 'tsproxy_received_bytes_total{instance="bad",from="source"}', values: 0+13160000x20}
      - {series: 'tsproxy_received_bytes_total{instance="good",from="source"}', values: 0+13160000x20}
      - {series: 'tsproxy_upstream_lost_packets_total{instance="bad"}', values: 0+20x20}
      - {series: 'tsproxy_upstream_lost_packets_total{instance="good"}', values: 0+5x20}
      - {series: 'tsproxy_viewers{instance="bad"}', values: 10x20}
      - {series: 'tsproxy_viewers{instance="good"}', values: 10x20}
      - {series: 'tsproxy_late_sends_total{instance="bad"}', values: 0+600x20}
      - {series: 'tsproxy_late_sends_total{instance="good"}', values: 0+60x20}
      - {series: 'tsproxy_first_packet_seconds_bucket{instance="bad",le="2"}', values: 0+5x20}
      - {series: 'tsproxy_first_packet_seconds_bucket{instance="bad",le="10"}', values: 0+10x20}
      - {series: 'tsproxy_first_packet_seconds_bucket{instance="bad",le="+Inf"}', values: 0+10x20}
      - {series: 'tsproxy_first_packet_seconds_bucket{instance="good",le="2"}', values: 0+10x20}
      - {series: 'tsproxy_first_packet_seconds_bucket{instance="good",le="+Inf"}', values: 0+10x20}
      - {series: 'tsproxy_jumps_total{instance="bad"}', values: 0+2x20}
      - {series: 'tsproxy_jumps_total{instance="good"}', values: 0x10 3x9}
      - {series: 'tsproxy_refusals_total{instance="bad",limit="sessions"}', values: 0+60x20}
      - {series: 'tsproxy_refusals_total{instance="good",limit="sessions"}', values: 0+1x20}
      - {series: 'tsproxy_cluster_nodes{instance="bad"}', values: 3x4 2x15}
      - {series: 'tsproxy_cluster_nodes{instance="good"}', values: 2x4 3x15}
      - {series: 'tsproxy_warning{instance="bad",kind="guide"}', values: 1x20}
      - {series: 'tsproxy_warning{instance="good",kind="guide"}', values: 1x2 0x17}
      - {series: 'tsproxy_warning{instance="bad",kind="archive"}', values: 1x20}
      - {series: 'tsproxy_warning{instance="good",kind="archive"}', values: 1x2 0x17}
      - {series: 'tsproxy_warning{instance="bad",kind="keep"}', values: 1x20}
      - {series: 'tsproxy_warning{instance="good",kind="keep"}', values: 1x2 0x17}
      - {series: 'tsproxy_warning{instance="bad",kind="reload"}', values: 1x20}
      - {series: 'tsproxy_warning{instance="good",kind="reload"}', values: 1x2 0x17}
      - {series: 'tsproxy_warning{instance="bad",kind="restart"}', values: 1x20}
      - {series: 'tsproxy_warning{instance="good",kind="restart"}', values: 0x9 1x10}
      - {series: 'tsproxy_stalls_total{instance="bad",cause="source"}', values: 0+1x20}
      - {series: 'tsproxy_stalls_total{instance="good",cause="viewer"}', values: 0+1x20}
    promql_expr_test:
      - expr: count by (instance) (ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples:
          - {labels: '{instance="bad"}', value: 15}
