# One of several nodes that share their caches. Each has its own bind address,
# and all have the same channel names and key. Make a key with:
#   head -c 32 /dev/urandom | base64
channels:
  - name: one
    source: rtsp://origin.example/one
cluster:
  bind: 10.0.0.7:7946
  join: [10.0.0.8:7946, 10.0.0.9:7946]
  key: ${env:TSPROXY_CLUSTER_KEY}
  place: north/router-3
