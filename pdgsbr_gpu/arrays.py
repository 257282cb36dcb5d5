"""Names for array types. An array's axes are stated where it is declared."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]


def triangle_of(matrix: Floats) -> Floats:
    """R of the QR factorisation, over the last two axes."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
