"""A real PostgreSQL and a real HAProxy for tests. Neither outlives the test run."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

from harness import PATIENCE, ROOT, ReservedPort, wait_until


def run(*command, stdin=None):
    """Returns a command's output, or fails with its complaint."""
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, f"{command[0]}: {done.stderr}"
    return done.stdout.strip()


class Postgres:
    """A cluster of its own on a Unix socket. It keeps its data across `stop` and `start`."""

    def __init__(self, *, fsync=False):
        # What PostgreSQL has written survives its own crash without reaching the disk.
        self._fsync = f"--fsync={'on' if fsync else 'off'}"
        # Not under pytest's folder, which the user postgres cannot reach.
        self._folder = Path(tempfile.mkdtemp(prefix="graalopt-test-", dir="/tmp"))
        self._process = None
        self.url = self.url_of("postgres")

    @property
    def running(self):
        return self._process is not None and self._process.poll() is None

    def url_of(self, database, user="admin"):
        return f"postgresql://{user}@/{database}?port=5432&host={self._folder}"

    def start(self):
        command = [ROOT / "tests" / "run_postgres.sh", self._folder, self._fsync]
        log_path = self._folder / "log"
        with log_path.open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

        def is_ready():
            assert self.running, log_path.read_text()
            return subprocess.run(["pg_isready", "--quiet", "--dbname", self.url]).returncode == 0

        wait_until(is_ready, "PostgreSQL to start", 2 * PATIENCE)
        return self

    def stop(self, *, crash=True):
        """A crash skips the checkpoint, and loses what is not yet in the write-ahead log."""
        self._process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
        self._process.wait(PATIENCE)

    def sql(self, script):
        options = ["--no-psqlrc", "--quiet", "--tuples-only", "--no-align", "--set=ON_ERROR_STOP=1"]
        return run("psql", *options, self.url, stdin=f"SET search_path = graalopt;\n{script}")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)


class Haproxy:
    """docker/haproxy.cfg in front of two servers."""

    def __init__(self, first, second):
        self._port = ReservedPort()
        self._log_path = first.folder / "haproxy.log"
        self.target = self._port.target
        self._env = {
            "PATH": os.environ["PATH"] + ":/usr/sbin",
            "PROXY_LISTEN": self.target,
            "REPLICA_1": first.target,
            "REPLICA_2": second.target,
        }

    def log(self):
        return self._log_path.read_text()

    def __enter__(self):
        command = ["setpriv", "--pdeathsig", "KILL", "haproxy", "-db", "-f", "docker/haproxy.cfg"]
        with self._log_path.open("ab") as log:
            self._process = subprocess.Popen(command, cwd=ROOT, env=self._env, stderr=log)
        wait_until(self._is_listening, "HAProxy to start")
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        self._port.close()

    def _is_listening(self):
        assert self._process.poll() is None, self.log()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port.port)) == 0
