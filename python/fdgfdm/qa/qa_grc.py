"""Every GRC definition, under every choice that it offers, makes code that runs."""

import inspect
import shutil

import numpy as np
import pytest
import yaml
from gnuradio import fdgfdm, gr
from gnuradio.fdgfdm import blocks

from support import ROOT, command_json, noise

DEFINITIONS = {
    definition["id"]: definition
    for definition in (yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("grc/*.yml")))
}
# Values for the fields that some choices need and that have no usable default.
FILLED_IN = {
    "fdgfdm_recording_source": {"source": "response.npy"},
    "fdgfdm_si_channel": {"path": "response.npy"},
    "fdgfdm_desired_channel": {"path": "response.npy"},
    "fdgfdm_canceller": {"path": "model.json", "model_class": "my_stages.Rls"},
    "fdgfdm_receiver": {"path": "model.json", "model_class": "my_stages.Rls"},
    "fdgfdm_station": {"path": "model.json", "model_class": "my_stages.Rls"},
    "fdgfdm_waveform": {"taps": "[1] * 160"},
    "fdgfdm_demodulator": {"taps": "[1] * 160", "path": fdgfdm.published_filter_path()},
    "fdgfdm_ideal_csi": {"taps": "[1] * 160", "path": fdgfdm.published_filter_path()},
}
NEED_A_USRP = ("fdgfdm_usrp_duplex", "fdgfdm_gain_control")


def variants():
    for key, definition in DEFINITIONS.items():
        marks = [pytest.mark.opens_a_device] * (key in NEED_A_USRP)
        yield pytest.param(key, {}, id=key, marks=marks)
        for field in definition["parameters"]:
            for option in field.get("options", []):
                if option != field["default"]:
                    settings = {field["id"]: option}
                    yield pytest.param(key, settings, id=f"{key}-{option}", marks=marks)


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    np.save(folder / "tx.npy", noise(20_000))
    np.save(folder / "rx.npy", 0.1 * np.roll(noise(20_000), 3) + 1e-3 * noise(20_000, seed=1))
    flags = ("--tx", "tx.npy", "--rx", "rx.npy", "--train", 0.9, "--save-model", "model.json")
    command_json("cancel", *flags, "-o", "residual.npy", cwd=folder)
    return folder / "model.json"


@pytest.fixture(autouse=True)
def folder_with_files(tmp_path, monkeypatch, model_file):
    shutil.copy(model_file, tmp_path)
    np.save(tmp_path / "response.npy", [1, 0.5j])
    monkeypatch.chdir(tmp_path)


def place(platform, key, settings):
    """The block in a flowgraph that has the usual variables."""
    flowgraph = platform.make_flow_graph()
    contents = [
        ("import", {"imports": "import my_stages"}),
        ("fdgfdm_waveform", {"id": "waveform"}),
        ("fdgfdm_scenario", {"id": "scenario"}),
        ("fdgfdm_virtual_radio", {"id": "radio"}),
        ("variable", {"id": "samp_rate", "value": "1e6"}),
        (key, {"id": "block"} | FILLED_IN.get(key, {}) | settings),
    ]
    for each_key, values in contents:
        block = flowgraph.new_block(each_key)
        for name, value in values.items():
            block.params[name].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    return flowgraph, block


@pytest.fixture
def usrp(start_air):
    return start_air().open("x310")


def top_block(key, request):
    """With the radio's blocks that some others name."""
    flowgraph = gr.top_block()
    flowgraph.set_block = lambda _: None
    if key == "fdgfdm_load_generator":
        flowgraph.link = fdgfdm.station()
    if key in NEED_A_USRP:
        flowgraph.radio_rx, flowgraph.radio_tx = request.getfixturevalue("usrp")
    return flowgraph


def is_block(value):
    return isinstance(value, type) and issubclass(value, gr.gateway.gateway_block | gr.hier_block2)


def complaints(block):
    return [text for _, text in block.iter_error_messages() if "not connected" not in text]


def test_every_block_has_a_definition_with_help():
    public = {name: getattr(fdgfdm, name) for name in fdgfdm.__all__}
    names = {name for name, value in public.items() if is_block(value)}
    defined = {key for key, definition in DEFINITIONS.items() if "value" not in definition}
    assert sorted(defined) == sorted(f"fdgfdm_{name}" for name in names)
    assert all(hasattr(fdgfdm, name) for name in blocks.__all__)
    assert all(each["documentation"] and each["asserts"] for each in DEFINITIONS.values())


@pytest.mark.parametrize("name", ["canceller", "receiver", "station"])
def test_grc_offers_every_argument(name):
    offered = {field["id"] for field in DEFINITIONS[f"fdgfdm_{name}"]["parameters"]}
    assert set(inspect.signature(getattr(fdgfdm, name)).parameters) <= offered


@pytest.mark.parametrize(("key", "settings"), list(variants()))
def test_the_generated_code_makes_the_block_that_grc_draws(platform, key, settings, request):
    flowgraph, block = place(platform, key, settings)
    assert not complaints(block)
    scope = dict(flowgraph.namespace, self=top_block(key, request))
    if block.is_variable:
        exec(block.templates.render("var_make"), scope)
        assert repr(scope["block"]) == repr(flowgraph.namespace["block"])
    else:
        code = block.templates.render("make")
        if "gui_hint" in block.params:  # the last line places the widget, as the examples test
            code = code.strip().rpartition("\n")[0]
        made = scope["self"].block = eval(code, scope)
        sides = ((block.sinks, made.input_signature()), (block.sources, made.output_signature()))
        for ports, signature in sides:
            sizes = [
                port.vlen * {"complex": 8, "float": 4}[port.dtype]
                for port in ports
                if port.domain == "stream" and not port.hidden
            ]
            assert sizes == [
                signature.sizeof_stream_item(i) for i in range(signature.max_streams())
            ]
    for callback in block.get_callbacks():
        exec(callback, scope)


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("fdgfdm_waveform", {"cp_len": "-1"}),
        ("fdgfdm_optimal_filter", {"waveform": "fdgfdm.Waveform(cp_len=2)"}),
        ("fdgfdm_filter_designer", {"waveform": "fdgfdm.Waveform(cp_len=2)"}),
        ("fdgfdm_phase_noise", {"linewidth_hz": "-1"}),
        ("fdgfdm_canceller", {"lookahead_samples": "10"}),
        ("fdgfdm_receiver", {"model": "class", "model_class": "None"}),
        ("fdgfdm_demodulator", {"waveform": "fdgfdm.Waveform(16, 4)"}),
        ("fdgfdm_demodulator", {"rx_filter": "taps", "taps": "[1, 2]"}),
    ],
)
def test_bad_settings_turn_the_block_red(platform, key, settings):
    assert complaints(place(platform, key, settings)[1])
