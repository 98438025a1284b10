import tempfile

import pytest


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # tmp_path may be too long for a private server's socket.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        monkeypatch.setenv("TMPDIR", folder)
        yield


@pytest.fixture
def _shared_target(shared_server, monkeypatch):
    monkeypatch.setenv("GRAALOPT_TARGET", shared_server.target)
