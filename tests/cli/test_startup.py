import subprocess
import sys

from ..fields import ROOT

SCRIPT = """
import sys
from geokrige.cli.console import defer_unused_imports
defer_unused_imports()
import geokrige.io.adapter, geokrige.jobs.grid
assert not {"numpy.f2py.rules", "numpy.testing._private"} & set(sys.modules)
from numpy.testing import assert_equal
assert_equal(1, 1)
"""


def test_deferred_parts_of_numpy_load_only_when_used():
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, check=True)
