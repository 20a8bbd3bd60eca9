# tsproxy plan cover --scenario configs/plan/cover.yaml
graph: as-rel.txt      # relative to this file
prefixes: pfx2as.txt
proxies: 3
lambda: 0.7
method: exact
compare: true
