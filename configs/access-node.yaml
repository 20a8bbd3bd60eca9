# A node at an access multiplexer. docs/configuration.md has every key.
listen: :8554
http: 127.0.0.1:9554
memory: 1GiB
node: dslam-7

channels:
  - name: one
    source: rtsp://origin.example/one
    keep: 30m
    guide_id: one.example
  - name: news                    # live from multicast, the past from an archive
    source: rtp://233.252.0.1:5000
    archive: rtsp://archive.example/news
  - name: sport                   # an origin that takes the time in its URL
    source: rtsp://origin.example/sport
    archive: "?playseek={start:YmdHMS}-{end:YmdHMS}"
    max_window: 45m

playlist: channels.m3u
guide: https://guide.example/xmltv.xml.gz
policy: {name: cfe, interval: 5m}

access:
  networks: [10.0.0.0/8]
limits:
  egress: 900M
