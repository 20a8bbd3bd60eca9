# tsproxy plan size --scenario configs/plan/size.yaml
# The access network of Wauters's thesis, section 5.4.4: six nodes, five channels.
channels: 5
bitrate: 2.5 Mbit/s
half_life: 5 min
nodes: 6
origin_share: 5%
memory: 1 GB        # of each node; without it, the answer is the least that meets the share
seeds: 2
origin: rtsp://origin.example
