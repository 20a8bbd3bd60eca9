# tsproxy plan replicate --scenario configs/plan/replicate-trees.yaml
# The ring with access trees of the thesis's section 3.5.2. Its alpha of 0.001 is per request.
ring: 4
splits: [4, 4]
objects: 500
requests: 200000
alpha: 200
