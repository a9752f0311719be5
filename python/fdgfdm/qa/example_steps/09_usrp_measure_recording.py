from radio_steps import design_from_the_recording
from radio_usrp_steps import DEVICE_AND_GAINS

steps = design_from_the_recording


def prepare():
    return DEVICE_AND_GAINS
