import os
from pathlib import Path

# Set before numba is imported, and inherited by every command that a test runs.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from hypothesis import settings

import tdop_mip as tdop
from tdop_core import named

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before parallel test processes would each do it."""
    if not hasattr(session.config, "workerinput"):
        tdop.solve("example1", "lns", iterations=1)


@pytest.fixture(scope="session")
def example():
    return tdop.read("example1")


@pytest.fixture(scope="session")
def example_plan():
    return tdop.read_plan(named.DATA / "example1.plan.json")


@pytest.fixture(scope="session")
def ras_dir():
    folder = Path(os.environ.get("TDOP_DATA_DIR", "missing"))
    if not all((folder / entry.file).exists() for entry in named.COMPETITION.values()):
        pytest.skip("TDOP_DATA_DIR does not point to the competition's files")
    return folder


@pytest.fixture(scope="session")
def ras_file(ras_dir):
    """A further file beside the three that `tdop` downloads."""

    def find(relative):
        if not (path := ras_dir / relative).exists():
            pytest.skip(f"{relative} is not in TDOP_DATA_DIR")
        return path

    return find
