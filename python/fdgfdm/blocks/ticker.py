"""Work that a block does by the wall clock, whether or not the scheduler calls it."""

import itertools
import threading
from collections.abc import Callable


class Ticker:
    """Calls `tick` with 1, 2, 3... on a thread of its own, a period apart, until it is stopped."""

    def __init__(self, period_s: float, tick: Callable[[int], None]) -> None:
        self._stopping = stopping = threading.Event()

        def run() -> None:
            for number in itertools.count(1):
                if stopping.wait(period_s):
                    return
                tick(number)

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Waits for a call that is under way."""
        self._stopping.set()
        self._thread.join()
