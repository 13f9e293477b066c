"""Names for the array types that the package passes around."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Sparse: TypeAlias = "sparse.csr_array[np.float64]"
Matrix: TypeAlias = "Floats | Sparse"
MatrixLike: TypeAlias = "ArrayLike | sparse.sparray | sparse.spmatrix"
Sense: TypeAlias = Literal["max", "min"]
Ball: TypeAlias = Literal["average", "rowwise"]
