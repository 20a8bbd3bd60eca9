# tsproxy simulate --scenario configs/simulate/figure-5.7.yaml --chart 5.7.svg
# Who supplies the streams through the evening. The thesis also has 0 and 4 GB.
figure: 5.7
topology: hierarchy
memory: 0.5 GB
