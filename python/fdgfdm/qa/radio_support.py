"""UHD's tags and messages, spelled out here apart from the virtual radio that also makes them."""

import time

import pmt
from gnuradio import gr

from support import TIME_LIMIT_S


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
