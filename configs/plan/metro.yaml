# tsproxy plan metro --scenario configs/plan/metro.yaml
# The ring of the thesis's table 4.2, with broadcast services added.
names: [A, B, C, D, E, F]
homes: [100000, 45000, 20000, 55000, 15000, 65000]
take_up: 33%
peak_share: 5%
vvod: true
nvod_rf: 6
