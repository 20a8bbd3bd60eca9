# tsproxy plan equip --scenario configs/plan/equip.yaml
titles: 8000
new_titles: 40
title_size: 2.7 GB

# For every site that does not say otherwise. Costs are in thousands of dollars.
startup_cost: 15
server_cost: 12
server_streaming: 3 Gbit/s
server_storage: 4 TB

sites:
  - {name: Antwerp, demand: 18G, origin_km: 60}
  - {name: Brussels, demand: 20G, origin_km: 55, startup_cost: 30}
  - {name: Bruges, demand: 6G, origin_km: 45}
  - {name: Ostend, demand: 1.5G, origin_km: 65}
  - {name: Liège, demand: 9G, origin_km: 150, server_cost: 22, server_storage: 10TB}
