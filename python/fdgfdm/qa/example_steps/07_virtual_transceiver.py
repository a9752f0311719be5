from radio_steps import transceive


def steps(tb):
    yield from transceive(tb, tb.radio)
