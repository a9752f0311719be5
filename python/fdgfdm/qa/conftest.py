import os
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import namespace
import pytest
from gnuradio.fdgfdm import _kernels
from gnuradio.fdgfdm.live import uhd_module
from hypothesis import settings
from virtual_air import running_air

from support import BUILD_DIR, ROOT, TIME_LIMIT_S

DRAWS = int(os.environ.get("FDGFDM_DRAWS") or 0) or 40
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=DRAWS
)
settings.load_profile("seeded")


def pytest_sessionstart():
    # Timed plans round otherwise in each run, and a closed loop makes much of that.
    _kernels.plan_repeatably()
    if not (BUILD_DIR / "CMakeCache.txt").exists():
        pytest.exit(f"{_kernels.__file__} hides the build under test; uninstall that copy first")


def pytest_collection_finish(session):
    """A process with threads cannot change its namespace, so the tests start again in a new one."""
    opens_a_device = any(
        "loopback_only" in item.fixturenames or item.get_closest_marker("opens_a_device")
        for item in session.items
    )
    if opens_a_device and not namespace.is_entered() and namespace.can_be_made():
        session.config.pluginmanager.getplugin("capturemanager").stop_global_capturing()
        namespace.start_again("-m", "pytest", *session.config.invocation_params.args)


@pytest.fixture(scope="session")
def loopback_only():
    """For each test that opens a UHD device, so that UHD cannot reach a radio on the network."""
    if not namespace.is_entered():
        pytest.skip("this system gives no network namespace")
    namespace.prepare()


@pytest.fixture
def start_air(loopback_only, tmp_path_factory):
    """Gives a function that starts an air for virtual USRPs. It ends with the test."""
    pytest.importorskip("gnuradio.uhd")
    if not uhd_module.PATH.exists():
        pytest.skip("this build has no virtual USRP")
    with ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(
            running_air(tmp_path_factory.mktemp("air"), *flags, **options)
        )


@pytest.fixture(params=_kernels.vector_paths())
def vector_path(request):
    """Runs a test on every instruction set that this CPU has."""
    _kernels.select_vector_path(request.param)
    yield
    _kernels.select_vector_path(_kernels.vector_paths()[-1])


@pytest.fixture(params=[False, True], ids=["short_cuts", "plain"])
def either_path(request, monkeypatch):
    """Runs a test with and without the short cuts through GNU Radio's internals."""
    monkeypatch.setattr("gnuradio.fdgfdm.blocks.internals.is_plain", request.param)


@pytest.fixture(autouse=True)
def time_limit():
    """Ends a test that hangs. An experiment stops its flowgraph as the exception passes."""

    def expire(*_):
        raise TimeoutError(f"the test did not end within {2 * TIME_LIMIT_S} s")

    signal.signal(signal.SIGALRM, expire)
    signal.alarm(2 * TIME_LIMIT_S * -(-DRAWS // 40))
    yield
    signal.alarm(0)


@pytest.fixture
def with_my_stages(tmp_path):
    """A folder in which a user's classes are mine:Class."""
    shutil.copy(Path(__file__).with_name("my_stages.py"), tmp_path / "mine.py")
    return tmp_path


def _recording(name):
    """The measured recordings have no licence, and so are not part of the project."""
    path = Path(os.environ.get("FDGFDM_RECORDINGS", ""), name)
    if not path.is_file():
        pytest.skip(f"FDGFDM_RECORDINGS does not name a folder with {name}")
    return path


@pytest.fixture
def testbed():
    return _recording("testbed-20mhz.mat")


@pytest.fixture
def pluto():
    return _recording("pluto-loop.npz")


@pytest.fixture(scope="session")
def install(tmp_path_factory):
    """A fresh install in a private prefix, and an environment that sees it and not the build."""
    prefix = tmp_path_factory.mktemp("prefix")
    # Naming the component keeps the manifest of the user's own install as it is.
    command = ["cmake", "--install", BUILD_DIR, "--prefix", prefix, "--component", "Unspecified"]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    home = tmp_path_factory.mktemp("home")
    environment = os.environ | {
        "PYTHONPATH": str(next(prefix.glob("lib/**/gnuradio/fdgfdm")).parents[1]),
        "GRC_BLOCKS_PATH": str(prefix / "share/gnuradio/grc/blocks"),
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
    }
    return SimpleNamespace(prefix=prefix, environment=environment)


@pytest.fixture(scope="module")
def platform():
    """GRC, with the stock blocks and this checkout's."""
    from gnuradio import gr
    from gnuradio.grc.core.platform import Platform

    version = (gr.major_version(), gr.api_version(), gr.minor_version())
    options = {"version": gr.version(), "version_parts": version, "prefs": gr.prefs()}
    try:
        platform = Platform(**options)
    except TypeError:  # later releases of 3.10
        platform = Platform(**options, install_prefix=gr.prefix())
    stock = [path for path in platform.config.block_paths if "fdgfdm" not in path]
    platform.build_library([*stock, os.fspath(ROOT / "grc")])
    return platform
