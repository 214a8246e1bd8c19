"""Names for the types that annotations share."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Shapes = NDArray[np.object_]
PathLike = str | os.PathLike[str]
