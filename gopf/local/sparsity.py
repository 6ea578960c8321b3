"""A fixed sparsity pattern whose entries are sums of terms."""

from collections.abc import Iterable

import numpy as np

from gopf.arrays import Floats, Ints


class Sparsity:
    """Built from blocks of (row, column) positions, which may repeat and are broadcast."""

    def __init__(self, blocks: Iterable[tuple[Ints, Ints]], width: int) -> None:
        keys = [(rows.astype(np.int64) * width + columns).ravel() for rows, columns in blocks]
        entries, self._entry_of_term = np.unique(np.concatenate(keys), return_inverse=True)
        self.rows, self.columns = np.divmod(entries, width)

    def sum(self, blocks: Iterable[Floats]) -> Floats:
        """The value of each entry, from blocks of terms shaped like the blocks of positions."""
        terms = np.concatenate([block.ravel() for block in blocks])
        return np.bincount(self._entry_of_term, terms, len(self.rows)).astype(float, copy=False)
