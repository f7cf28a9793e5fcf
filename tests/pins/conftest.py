import shutil
import sys
import tempfile
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1] / "vm"))
pytest.register_assert_rewrite("container", "endings", "switching")

from container import Container  # noqa: E402
from guest import package  # noqa: E402


@pytest.fixture
def start_container():
    """Gives a function that boots a container, and installs today's package or another."""
    started = []

    def start(deb=None):
        started.append(Container(Path(tempfile.mkdtemp(prefix="nosh-pins-")), deb or package(12)))
        started[-1].boot()
        started[-1].install()
        return started[-1]

    yield start
    for container in started:
        container.shut_down()
        shutil.rmtree(container.root.parent)
