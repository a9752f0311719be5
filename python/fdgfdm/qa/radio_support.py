"""UHD's tags and messages, spelled out here apart from the virtual radio that also makes them."""

import time
from contextlib import contextmanager

import numpy as np
import pmt
import pytest
from gnuradio import gr

from support import TIME_LIMIT_S, within_time_limit

TWENTY_MS = 307_200  # at 15.36 MS/s


def rx_tags(offset, seconds, fraction, rate=1e6):
    whole, fraction = divmod(fraction, 1)
    values = {
        "rx_time": pmt.make_tuple(pmt.from_uint64(seconds + int(whole)), pmt.from_double(fraction)),
        "rx_rate": pmt.from_double(rate),
    }
    return [
        gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})
        for key, value in values.items()
    ]


def async_message(code):
    report = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(code)))
    report = pmt.dict_add(report, pmt.intern("channel"), pmt.from_uint64(0))
    return pmt.cons(pmt.intern("uhd_async_msg"), report)


def wait_until(condition):
    deadline = time.monotonic() + TIME_LIMIT_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


@contextmanager
def running(flowgraph):
    flowgraph.start()
    try:
        yield
    finally:
        flowgraph.stop()
        within_time_limit(flowgraph, flowgraph.wait)


def marks(offsets):
    """Tags that each hold their first offset."""
    return [
        gr.python_to_tag({"offset": at, "key": pmt.intern("mark"), "value": pmt.from_long(at)})
        for at in offsets
    ]


def marks_in(sink):
    """Where each of those tags is now."""
    found = [(pmt.to_long(tag.value), tag.offset) for tag in sink.tags()]
    assert len(found) == len(dict(found)), "a tag came twice"
    return dict(found)


def messages_in(store):
    return [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]


class valve(gr.sync_block):
    """A source that waits after `limit` samples. Once that is None, it gives the rest and ends."""

    def __init__(self, samples, tags, limit):
        super().__init__("valve", [], [np.complex64])
        self.samples, self.tags, self.limit, self.given = samples, tags, limit, 0

    def work(self, input_items, output_items):
        # After a call that gives nothing, the scheduler waits for a quarter of a second.
        deadline = time.monotonic() + 0.05
        while self.limit == self.given and time.monotonic() < deadline:
            time.sleep(0.001)
        limit, first = self.limit, self.given
        piece = self.samples[first:limit][: len(output_items[0])]
        if not len(piece):
            return -1 if limit is None else 0
        output_items[0][: len(piece)] = piece
        self.given += len(piece)
        for tag in self.tags:
            if first <= tag.offset < self.given:
                offset = self.nitems_written(0) + tag.offset - first
                self.add_item_tag(0, offset, tag.key, tag.value)
        return len(piece)


def unlock(flowgraph, meanwhile=lambda: None):
    flowgraph.lock()
    meanwhile()
    within_time_limit(flowgraph, flowgraph.unlock)


def restart(flowgraph, meanwhile=lambda: None):
    flowgraph.stop()
    within_time_limit(flowgraph, flowgraph.wait)
    meanwhile()
    flowgraph.start()


either_break = pytest.mark.parametrize("interrupt", [unlock, restart])


def wait_for_samples(sink, count):
    """GNU Radio counts from the latest start."""
    wait_until(lambda: sink.nitems_read(0) >= count)
