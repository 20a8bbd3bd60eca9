# tsproxy plan replicate --scenario configs/plan/replicate-caches.yaml
# Caches in front of a central server, as in the thesis's section 3.6.1.
ring: 8
origin: n0
objects: 500
slots: 100
alpha: 0               # the caches are already there
method: fittest
compare: true
