import pytest


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _shared_target(shared_server, monkeypatch):
    monkeypatch.setenv("GRAALOPT_TARGET", shared_server.target)
