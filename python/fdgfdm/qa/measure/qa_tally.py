import io

import pytest
from gnuradio.fdgfdm import InputError, Waveform
from gnuradio.fdgfdm.dsp.phy import Frame, Transmitter
from gnuradio.fdgfdm.dsp.phy.header import Header
from gnuradio.fdgfdm.measure.tally import Tally


def tally_of(plays):
    """A word is a play, with a packet a letter: - was not heard, ? failed its CRC, . ends it."""
    tally = Tally(io.BytesIO())
    for play in plays.split():
        for number, letter in enumerate(play.rstrip(".")):
            header = Header(1, number, "qpsk", last=play[number + 1 :] == ".")
            frame = Frame(header, letter.encode(), letter != "?", 20, 0, 0, None, None)
            if letter != "-":
                tally.add(frame)
    return tally


def good_bytes(tally, transmission):
    tally.write(transmission, output := io.BytesIO())
    return output.getvalue().replace(b"\0", b"").decode()


@pytest.mark.parametrize(
    ("plays", "files"),
    [
        ("abcd. abcd.", ["abcd."]),
        ("ab abcd.", ["abcd."]),
        ("--cd. abcd. ab", ["abcd."]),
        ("a?c- -bcd.", ["abcd."]),
        ("--cd. ab abcd.", ["abcd."]),
        ("???. abc.", ["abc."]),
        ("a-cd. a?cd.", ["acd"]),
        ("a-cd. wxyz.", ["acd", "wxyz."]),
        ("a-cd. abcz.", ["acd", "abcz."]),
        ("--cd. wx", ["cd", "wx"]),
        ("ab. --yz.", ["ab.", "yz"]),
        ("ab. abcd.", ["ab.", "abcd."]),
        ("ab. xy. ab.", ["ab.", "xy."]),
        ("abc. axc. a-c.", ["abc.", "axc."]),
    ],
)
def test_plays_are_joined_only_where_they_are_seen_to_be_one_file(plays, files):
    tally = tally_of(plays)
    tally.finish()
    assert [good_bytes(tally, each) + "." * each.complete for each in tally.transmissions] == files


def test_the_packets_that_no_play_brought_are_lost():
    assert tally_of("-b?-e?. --?-e").finish().lost == [range(1), range(2, 4), range(5, 6)]
    assert tally_of("-??").finish().lost == [range(3)]


def test_a_transmission_that_is_not_there_is_refused():
    with pytest.raises(InputError, match="holds 1"):
        tally_of("ab. ab.").finish(2)


def test_a_bad_frame_loses_all_of_its_packets():
    tally, sender = Tally(io.BytesIO()), Transmitter(Waveform(), code_rate="1/2")
    for packets, is_good in (([b"a", b"b"], True), ([b"c"] * 3, False)) * 2:
        [(header, payload)] = sender.frames(packets)
        tally.add(Frame(header, payload, is_good, 20, 0, 0, None, None))
    sent = tally.finish()
    assert (good_bytes(tally, sent), sent.lost) == ("abab", [range(2, 5), range(7, 10)])
