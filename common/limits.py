"""Sizes past which input is refused, before anything is allocated for it."""

from .errors import InputError

STORES = 1_000_000
STEPS = 10_000_000
EPISODES = 10_000_000
WORKERS = 1024
FILE_BYTES = 512 * 2**20
SCENARIO_BYTES = 32 * 2**20
# Numbers held at once by a batch of environments or by the record of an episode: 4 GB of float64.
CELLS = 500_000_000
# Stores × steps in one linear program, for which the solver takes about 5 GB.
PROGRAM = 2_000_000
# Powers and energies stay this far inside the range of float32, which observations and rewards use.
LARGEST = 1e15
SMALLEST = 1e-12


def check_limit(what: str, size: float, limit: int, advice: str = "") -> None:
    """Refuse a `size` above `limit`."""
    if not size <= limit:
        raise InputError(f"{what}: {size:,.0f} is over the limit of {limit:,}. {advice}".rstrip())
