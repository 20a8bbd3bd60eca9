# tsproxy simulate --scenario configs/simulate/live.yaml
# A small town's evening: most watch live, and viewers zap, pause, rewind and leave early.
evening: live
viewers: 500
memory: 500 MB
