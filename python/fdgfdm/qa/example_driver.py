"""Runs a generated flowgraph's own main(), works through its steps, and ends it.

Usage: example_driver.py SCRIPT STEPS. `steps(top_block)` in STEPS does what a user would, and
yields conditions, each of which must come true before it goes on. `prepare()`, if there is one,
runs first, and returns the script's command line.
"""

import inspect
import runpy
import sys
import threading
import time

steps_path, script_path = sys.argv.pop(), sys.argv.pop()
plan, script = runpy.run_path(steps_path), runpy.run_path(script_path)
sys.argv += map(str, plan.get("prepare", list)())


class Driven(inspect.signature(script["main"]).parameters["top_block_cls"].default):
    def start(self):
        super().start()
        self.remaining_steps, self.awaited = plan["steps"](self), lambda: True
        if hasattr(type(self), "show"):
            from PyQt5 import Qt

            self.step_timer = Qt.QTimer(
                interval=100, timeout=lambda: self.take_step() or self.close()
            )
            self.step_timer.start()
        else:
            threading.Thread(target=self.step_to_the_end).start()

    def take_step(self):
        """Returns whether any steps are left."""
        if self.awaited and self.awaited():
            self.awaited = next(self.remaining_steps, None)
            print("a step held" if self.awaited else "all steps held", flush=True)
        return self.awaited is not None

    def step_to_the_end(self):
        try:
            while self.take_step():
                time.sleep(0.1)
        finally:
            self.stop()


script["main"](Driven)
