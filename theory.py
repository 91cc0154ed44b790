"""The paper's theory. It is written in `baselines.theory`, and this is where users import it from."""

from .baselines.theory import *  # noqa: F403
from .baselines.theory import __all__ as __all__
