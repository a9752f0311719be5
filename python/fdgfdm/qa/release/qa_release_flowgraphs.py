"""A flowgraph drawn with a release keeps working. Code is generated and read, and never run."""

import ast
import functools
import inspect
import tarfile

import pytest
import yaml
from gnuradio import fdgfdm
from release.cases import SECOND, STORED

_OF_GNU_RADIO = ("set_min_output_buffer", "set_max_output_buffer", "set_block_alias")

EXAMPLES = {}
for release in (STORED, SECOND):
    with tarfile.open(release / "examples.tar.xz") as archive:
        EXAMPLES |= {f"{release.name}_{x.name}": archive.extractfile(x).read() for x in archive}


def fdgfdm_calls(tree):
    """Each call of a public name, or of a method of a block: the function, and its arguments."""

    def public(node):
        first, *rest = ast.unparse(node).split(".")
        is_name = first == "fdgfdm" and all(map(str.isidentifier, rest))
        return functools.reduce(getattr, rest, fdgfdm) if is_name else None

    classes = {
        ast.unparse(target): public(node.value.func)
        for node in ast.walk(tree)
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
        for target in node.targets
    }
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
        if function := public(call.func):
            yield function, call.args, keywords
        elif isinstance(call.func, ast.Attribute):
            kind = classes.get(ast.unparse(call.func.value))
            if inspect.isclass(kind) and call.func.attr not in _OF_GNU_RADIO:
                yield getattr(kind, call.func.attr), ["self", *call.args], keywords


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_released_example_generates_code_whose_calls_fit(platform, tmp_path, name):
    if "usrp" in name and "uhd_usrp_sink" not in platform.blocks:
        pytest.skip("this GNU Radio has no gr-uhd")
    (path := tmp_path / name).write_bytes(EXAMPLES[name])
    drawn = yaml.safe_load(EXAMPLES[name])
    flowgraph = platform.make_flow_graph(str(path))
    flowgraph.rewrite()
    flowgraph.validate()
    assert flowgraph.is_valid(), flowgraph.get_error_messages()

    # GRC drops what it does not know, and says nothing.
    assert len(flowgraph.connections) == len(drawn["connections"])
    for entry in drawn["blocks"]:
        if entry["id"].startswith("fdgfdm_"):
            block = flowgraph.get_block(entry["name"])
            assert not block.is_dummy_block
            assert not entry["parameters"].keys() - block.params.keys()

    platform.Generator(flowgraph, str(tmp_path)).write()
    (script,) = tmp_path.glob("*.py")
    calls = list(fdgfdm_calls(ast.parse(script.read_text())))
    assert calls
    for function, arguments, keywords in calls:
        inspect.signature(function).bind(*arguments, **keywords)
