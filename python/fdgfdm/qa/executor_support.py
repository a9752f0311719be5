"""Paths that run only when a test lets them, so that a slow host needs no clock."""

from collections import deque
from concurrent.futures import Executor, Future

from gnuradio.fdgfdm import dsp


class _Job(Future):
    def __init__(self, executor):
        super().__init__()
        self._executor = executor

    def result(self, timeout=None):
        if not self.done():
            self._executor.was_awaited = True
            self._executor.catch_up()
        return super().result()


class Stalling(Executor):
    """Runs each job at once, unless it `is_stalled`."""

    def __init__(self):
        self.is_stalled = self.was_awaited = False
        self._queue = deque()

    def submit(self, work, /, *args):
        self._queue.append((job := _Job(self), work, args))
        if not self.is_stalled:
            self.catch_up()
        return job

    def step(self):
        job, work, args = self._queue.popleft()
        try:
            job.set_result(work(*args))
        except Exception as error:
            job.set_exception(error)

    def catch_up(self):
        while self._queue:
            self.step()

    def resume(self):
        self.is_stalled = False
        self.catch_up()


def stalling():
    return dsp.Executors(*(Stalling() for _ in dsp.Executors._fields))
