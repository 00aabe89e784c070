import numpy as np

from crossfix.models.bearings import BEARING

# Uncompiled, a float plus a float32 is a float32, which is too coarse for finite differences.
_WIDE = np.dtype([(name, "f8" if BEARING[name].kind == "f" else "i8") for name in BEARING.names])


def blank_bearing():
    return np.zeros(1, _WIDE)[0]
