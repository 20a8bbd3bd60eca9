# tsproxy simulate --scenario configs/simulate/figure-5.8.yaml --chart 5.8.svg
# How the origin, a parent and its child divide the load.
figure: 5.8
topology: hierarchy
memory: [0, 0.25 GB, 0.5 GB, 1 GB, 2 GB, 4 GB]
