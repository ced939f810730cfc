import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# It starts MPI, which must come before any import of DOLFINx.
import richardsx  # noqa: F401

pytest.register_assert_rewrite("builders")

# Tests start more ranks than there are cores, so a waiting rank must give way at once.
os.environ.setdefault("MPIR_CVAR_POLLS_BEFORE_YIELD", "1")
# Warnings are errors in the processes that tests start, too.
os.environ["PYTHONWARNINGS"] = "error"

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

pytest_plugins = ["pins", "tiers"]


def pytest_collection_finish():
    """The garbage collector would search all the collected tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)
