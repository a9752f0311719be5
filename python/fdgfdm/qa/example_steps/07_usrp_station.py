from gnuradio.fdgfdm.live.virtual_usrp.models import MODELS
from radio_steps import Datagrams
from radio_usrp_steps import DEVICE, MODEL, RX_GAIN, TX_GAIN, air, station_steps

datagrams = Datagrams()


def prepare():
    too_high_db = min(RX_GAIN + 18, MODELS[MODEL].rx_range_db)
    return [*datagrams.flags(), *DEVICE, "--tx-gain", TX_GAIN, "--rx-gain", too_high_db]


def steps(tb):
    yield lambda: air.radio()["rx_gains_db"][0] < RX_GAIN + 8
    tb.set_tx_db(90)  # the slider's end, which is beyond both devices' range
    assert air.radio()["highest_tx_gain_db"] == TX_GAIN
    yield from station_steps(tb, datagrams)
