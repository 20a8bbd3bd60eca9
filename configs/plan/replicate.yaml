# tsproxy plan replicate --scenario configs/plan/replicate.yaml
topology: region.csv   # requests follow its clients
origin: Ghent
alpha: 150
max_distance: 2
failures: 1
titles:
  - {name: Evening news, requests: 9000}
  - {name: Cup final, requests: 6000, size: 4, bitrate: 2}
  - {name: Feature film, requests: 1500, size: 3}
  - name: Harbour festival
    requests: 100
    requests_at: {Ostend: 700, Bruges: 300}
