# tsproxy simulate --scenario configs/simulate/evening.yaml
# Every key at its default: the evening of Wauters's thesis, section 5.4.3.a.
topology: single
policy: cfe
memory: 1 GB
interval: 5 min
shares: {s: 0.2, l1: 0.8, l2: 0}
weighted: false
linger: 3s

bitrate: 2.5 Mbit/s
requests: 2400
channels: 5
programmes: 6
programme: 45 min
stagger: 0s
half_life: 5 min
request_period: 30 min
zipf: 0.7
channel_zipf: 0.27
seed: 1
