"""The transpose of the rates, laid out so that products with it stay in the cache."""

import numpy as np
from scipy import sparse

from closedform.stationary.graph import Rates

_BAND = 1 << 16  # states: half a megabyte of the product, which a level-2 cache holds
_CACHED = 4 * _BAND  # up to here, plain CSR is as fast


def inflow_matrix(rates: Rates) -> "Rates | sparse.coo_array[np.float64, tuple[int, int]]":
    """Return the matrix whose product with x is each state's inflow.

    Both layouts add a state's flows in the order of their sources, so they round alike.
    """
    if rates.shape[0] <= _CACHED:
        return rates.T.tocsr()
    # With the edges into one band of states together, x is read in order and the writes stay close.
    edges = rates.tocoo(copy=False)
    order = np.argsort((edges.col // _BAND).astype(np.uint16), kind="stable")
    return sparse.coo_array((edges.data[order], (edges.col[order], edges.row[order])), rates.shape)
