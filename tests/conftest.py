import gc
import os

import pytest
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


# The quick tier: what a verdict rests on, and one pass through each route.
QUICK = {
    *("test_tolerance.py", "test_proofs.py", "test_model_reading.py", "test_model_files.py"),
    *("test_model_coverage.py", "test_water_filling.py", "test_chain.py", "test_lumping.py"),
    *("test_model.py", "test_tables.py", "test_labels.py", "test_atol.py", "test_saved_cases.py"),
}
NOT_QUICK = "test_a_broken_checker", "test_both_checkers_agree_on_the_public"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the quick tier. Start with the longest tests, so that the workers finish together."""
    for item in items:
        if item.path.name in QUICK and not item.name.startswith(NOT_QUICK):
            item.add_marker(pytest.mark.quick)
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_notebooks.py"))


def pytest_collection_finish():
    gc.freeze()  # what has been loaded by now stays to the end
