"""The state of one network, and the steps that join all the other packages.

Only this package sees `State`.
"""

from crossfix.engine.engine import Engine
from crossfix.engine.smoothing import smooth
from crossfix.engine.warming import warm_up

__all__ = ["Engine", "smooth", "warm_up"]
