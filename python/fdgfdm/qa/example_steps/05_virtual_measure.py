from radio_steps import measure


def steps(tb):
    yield from measure(tb, delay=80.5)
