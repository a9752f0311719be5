import pmt
import pytest
from gnuradio.fdgfdm.blocks.pdus import payload_of, to_pdu


@pytest.mark.parametrize("payload", [b"", bytes(range(256)) * 32])
def test_a_pdu_is_what_pmt_would_build(payload):
    about = {"sequence": 2**32 - 1, "sinr_db": -1.5, "cfo": 0.0}
    pdu = to_pdu(payload, about)
    assert pmt.is_pdu(pdu)
    assert pmt.to_python(pmt.car(pdu)) == about
    assert pmt.is_integer(pmt.dict_ref(pmt.car(pdu), pmt.intern("sequence"), pmt.PMT_NIL))
    assert bytes(pmt.u8vector_elements(pmt.cdr(pdu))) == payload_of(pdu) == payload
