# tsproxy simulate --scenario configs/simulate/figure-5.9.yaml --chart 5.9.svg
# The origin's load when programmes draw requests for longer.
figure: 5.9
topology: hierarchy
memory: [0, 0.25 GB, 0.5 GB, 1 GB, 2 GB]
request_period: [10 min, 20 min, 45 min]
