# tsproxy plan servers --scenario configs/plan/servers.yaml
company: post-production
estimate: high
streams:               # on top of the company's users
  - 4 x 200 Mbit/s
  - 2 x video-editor
capacity: 2.5 Gbit/s
