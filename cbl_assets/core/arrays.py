"""Names for array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]

# A table as equally long arrays. NaN and None are stored as NULL; a 2-D array is a list column.
Columns: TypeAlias = dict[str, NDArray[Any]]
