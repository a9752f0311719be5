"""The air's schedule, on a wall clock that the test moves."""

import pytest
from gnuradio.fdgfdm.live.clock import Clock

STEP_S, WORK_S = 0.004, 0.001


class Host:
    def __init__(self, speed=1):
        self.now, self.notes = 100.0, []
        self.clock = Clock(speed, self.notes.append, lambda: self.now)

    def sleep(self, seconds):
        self.now += seconds

    def step(self, work_s=WORK_S, is_node_late=False):
        """Gives by how much the deadline was after the step's time."""
        clock = self.clock
        grace_s = clock.until_deadline(STEP_S) - clock.until_due(STEP_S)
        wait_s = (clock.until_deadline if is_node_late else clock.until_due)(STEP_S)
        clock.idle(self.sleep, max(wait_s, 0))
        self.sleep(work_s)
        clock.advance(STEP_S)
        return grace_s


@pytest.mark.parametrize("speed", [0.25, 1, 2])
def test_it_keeps_its_speed_and_says_nothing(speed):
    host = Host(speed)
    for _ in range(2000):
        host.step()
    assert host.clock.mean_speed == pytest.approx(speed, rel=1e-3)
    assert not host.notes


def test_its_own_lateness_moves_the_deadline_and_is_reported_and_made_up():
    host = Host()
    host.step(work_s=0.08)
    graces_s = [host.step() for _ in range(2000)]
    assert graces_s[0] == pytest.approx(0.08)
    assert graces_s[50] > 0.05  # long after it has caught up, as a node needs time to do so too
    assert graces_s[-1] == pytest.approx(WORK_S)
    assert host.clock.mean_speed == pytest.approx(1, rel=1e-3)
    assert len(host.notes) == 1
    assert "itself was up to 80 ms late" in host.notes[0]


def test_a_late_node_does_not_move_its_own_deadline():
    host = Host()
    assert max(host.step(is_node_late=True) for _ in range(2000)) == pytest.approx(WORK_S)
    assert not host.notes


def test_it_says_when_it_is_too_slow_and_when_it_has_recovered():
    host = Host()
    for work_s in [2 * STEP_S] * 1000 + [WORK_S] * 2000:
        host.step(work_s)
    assert "0.5 of real time" in host.notes[0]
    assert "keeps up" in host.notes[1]
