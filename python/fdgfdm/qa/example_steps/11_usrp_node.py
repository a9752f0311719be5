from gnuradio import uhd
from radio_steps import Datagrams, check_usrp_settings, exchange_with_a_second_station

datagrams = Datagrams()
prepare = datagrams.flags


def steps(tb):
    check_usrp_settings(tb)
    yield from exchange_with_a_second_station(tb, uhd.radio, datagrams)
