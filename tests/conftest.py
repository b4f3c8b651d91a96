import pytest
from filelock import FileLock

from cbl_assets.simulate.programme import simulate_programme
from tests.support.programmes import Site, cbl
from tests.support.shared_setup import economise

# `make quick` leaves out tests with these fixtures, modules that import these names, and tests marked by hand.
_SLOW_FIXTURES = {"site", "demo"}
_SLOW_IMPORTS = {"Site", "subprocess", "forked"}


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: runs a programme or another process, or takes seconds")
    economise()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SLOW_FIXTURES.intersection(item.fixturenames) or _SLOW_IMPORTS.intersection(vars(item.module)):
            item.add_marker("slow")


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "programme")


@pytest.fixture(scope="session")
def demo(tmp_path_factory, worker_id):
    """A small demo programme that has been run, shared by all tests and workers. Copy it to change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "demo"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            simulate_programme(folder, homes=60)
            result = cbl("demo", folder)
            assert result.status == 0, result.output
            (folder / "output.txt").write_text(result.output)
    return folder
