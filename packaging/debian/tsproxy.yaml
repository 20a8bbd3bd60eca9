# Put in your channels, then:
#
#   tsproxy check --dial /etc/tsproxy/tsproxy.yaml
#   systemctl enable --now tsproxy
#
# The manual is in /usr/share/doc/tsproxy/docs.

listen: :8554
http: 127.0.0.1:9554
memory: 512MiB
channels:
  - name: one
    source: rtsp://origin.example/one
    keep: 10m
