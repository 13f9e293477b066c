import gc
import os

from hypothesis import HealthCheck, settings

# Each core has a worker already. This is read when NumPy loads, here and in child processes.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# By default the collector walks the imported libraries so often that it takes 8% of a run.
gc.set_threshold(50_000)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Start with the longest tests, so that the workers finish together."""
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_notebooks.py"))


def pytest_collection_finish():
    gc.freeze()  # what has been loaded by now stays to the end
