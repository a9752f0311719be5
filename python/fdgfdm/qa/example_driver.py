"""Runs a generated flowgraph's own main(), works through its steps, and closes it.

Usage: example_driver.py SCRIPT STEPS. `steps(top_block)` in STEPS does what a user would, and
yields conditions, each of which must come true before it goes on.
"""

import inspect
import runpy
import sys

from PyQt5 import Qt

steps, script = runpy.run_path(sys.argv.pop())["steps"], runpy.run_path(sys.argv.pop())


class Driven(inspect.signature(script["main"]).parameters["top_block_cls"].default):
    def show(self):
        super().show()
        self.remaining_steps = steps(self)
        self.awaited = lambda: True
        self.step_timer = Qt.QTimer(interval=100, timeout=self.step)
        self.step_timer.start()

    def step(self):
        if not self.awaited():
            return
        self.awaited = next(self.remaining_steps, None)
        print("a step held" if self.awaited else "all steps held", flush=True)
        if self.awaited is None:
            self.step_timer.stop()
            self.close()


script["main"](Driven)
