from gnuradio import uhd
from radio_steps import check_usrp_settings, design_filter, transceive

prepare = design_filter


def steps(tb):
    check_usrp_settings(tb)
    yield from transceive(tb, uhd.radio)
