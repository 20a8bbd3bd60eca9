# tsproxy simulate --scenario configs/simulate/figure-5.10.yaml --chart 5.10.svg
# The load on the links of six co-operating nodes. Add --policy cfa or cfs for
# the figure's other two panels.
figure: 5.10
topology: cooperative
policy: cfe
memory: [0, 0.25 GB, 0.5 GB, 1 GB, 2 GB, 4 GB]
