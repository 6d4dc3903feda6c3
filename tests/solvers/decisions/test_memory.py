"""Decision diagrams under `ulimit -v`."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource, psutil
from reldsl.solvers.decisions.binary import Builder
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 500_000_000,) * 2)
print(Builder([2, 2], 150_000, 75_000).true.valid())
try:
    Builder([2, 2], 60_000_000, 75_000)
except MemoryError:
    print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_small_diagram_fits_and_a_large_one_does_not_abort():
    environment = {name: value for name, value in os.environ.items() if name != "OXIDD_STACK_SIZE"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["True", "refused"], "")
