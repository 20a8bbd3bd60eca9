# tsproxy plan broadcast --scenario configs/plan/broadcast.yaml
# An HD line-up on 256-QAM. Without a scenario, the command plans the thesis's SD case.
channels: 200
zipf: 1.7
bitrate: 8 Mbit/s
rf_bitrate: 51 Mbit/s
spectrum: 16
nodes: 50
homes_per_node: 1000
take_up: 25%
peak_share: 40%
