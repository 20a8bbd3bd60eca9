# tsproxy plan replicate vcdn --scenario configs/plan/replicate-vcdn.yaml
# The viewers of Cahill and Sreenan's figure 6, on a regional network.
topology: region.csv
origin: Ghent
hoppers: 45%
finishers: 16%
delays: [0s, 1m, 5m]
proxies:
  Brussels: {storage_cost: 20}
