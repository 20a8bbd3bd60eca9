# One channel, with half an hour to pause and rewind in.
channels:
  - name: one
    source: rtsp://origin.example/one
    keep: 30m
