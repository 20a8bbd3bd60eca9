# tsproxy plan place --scenario configs/plan/place.yaml
topology: region.csv   # relative to this file
origin: Ghent
bitrate: 2.5 Mbit/s
redirect: client
headroom: 20%
lower_bound: true
trials: 100
