"""The steady state of the cluster with 9.5 million states, which takes minutes: python benchmarks/memory.py"""

from common import example, machine, peak_megabytes, timed

seconds, value = timed(lambda: example("cluster", N=512).solve(["premium"])["premium"])
print(f"{machine()}\ncluster 512: premium = {value:.12f} in {seconds:.0f} s, with a peak of {peak_megabytes():,.0f} MB")
