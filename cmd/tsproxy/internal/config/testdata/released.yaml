# The keys of the first release. Later releases must read this file as it is: do not edit it.
listen: 127.0.0.1:8000
rtp_port: 15000
http: 127.0.0.1:9000
http_token: token
pprof: true
memory: 32MiB
node: dslam-7
session_timeout: 45s
time_zone: UTC
drain: 7s
channels:
  - {name: one, source: "rtsp://origin.example/one", transport: udp, public: true, keep: 10s, max_window: 1h, archive: clock, guide_id: one.example}
  - {name: two, source: "rtp://239.1.1.1:5000", interface: eth1}
origin: rtsp://origin.example
per_viewer: [ticket]
playlist: released.m3u
guide: guide.xml
guide_zone: "+08:00"
guide_refresh: 2h
access:
  networks: [10.0.0.0/8]
  users: [{name: box, password: secret}]
limits: {connections: 101, connections_per_address: 12, sessions: 103, sessions_per_address: 14, requests_per_second: 105, feeds: 106, egress: 1Gbit, guide_size: 8MiB}
transparent: {listen: ":5000", origins: [10.1.0.0/24]}
policy: {name: cfe, interval: 2m, weighted: true, shares: {s: 0.2, l1: 0.5, l2: 0.3}}
cluster: {bind: "10.0.0.7:7946", advertise: "10.0.0.9:7946", join: ["10.0.0.8:7946"], key: MDEyMzQ1Njc4OWFiY2RlZg==, forward: direct, place: north/ring-1}
