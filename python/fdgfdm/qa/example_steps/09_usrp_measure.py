from radio_steps import check_usrp_settings, measure


def steps(tb):
    check_usrp_settings(tb)
    yield from measure(tb, delay=46.3)
