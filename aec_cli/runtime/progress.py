"""How far the work has come, as one share from 0 to 1."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise


class Progress:
    def __init__(
        self, notify: Callable[[float], object] | None = None, low: float = 0, high: float = 1
    ) -> None:
        self._notify, self._low, self._high = notify, low, high

    def split(self, work: Sequence[float]) -> list["Progress"]:
        """The progress of each of several steps, which take these amounts of work."""
        edges = [self._low, *(self._share(done / sum(work)) for done in accumulate(work))]
        return [Progress(self._notify, low, high) for low, high in pairwise(edges)]

    def reach(self, share: float) -> None:
        if self._notify is not None:
            self._notify(self._share(min(share, 1)))

    def _share(self, share: float) -> float:
        return self._low + share * (self._high - self._low)
