# A node between unmodified boxes and an unmodified origin. It goes with the
# firewall rules in transparent/, which name the same ports and origins.
rtp_port: 15554
transparent:
  listen: :5554
  origins: [10.1.0.0/24]
per_viewer: [token]
