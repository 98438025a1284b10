"""Backups taken under load and restored, by the commands that docs/operations.md gives."""

import concurrent.futures
import re
import threading

import pytest

import graalopt
from harness import PATIENCE, ROOT, wait_until
from services import run
from workload import METHODS, Job, UnbrokenRun


def run_documented(program, folder, location):
    """Runs the page's block that calls that program."""
    page = (ROOT / "docs" / "operations.md").read_text()
    blocks = re.findall(r"test_backups\.py -->\n```sh\n(.*?)```", page, re.DOTALL)
    (block,) = (block for block in blocks if f"{program} " in block)
    run("bash", "-e", "-c", f'cd "$1"; store=$2\n{block}', "bash", folder, location)


@pytest.fixture
def commands(store):
    return ("pg_dump", "pg_restore") if store.startswith("postgresql:") else ("sqlite3", "install")


def test_backup_of_a_busy_store_restores_each_session_as_it_then_stood(
    client, start_server, store, commands, tmp_path
):
    back_up, restore = commands
    jobs = Job(METHODS[0], 40_000, 30), Job(METHODS[1], 500, 100, awkward=True)
    runs = {f"busy-{job.method}": UnbrokenRun(client, job) for job in jobs}
    finished = UnbrokenRun(client, Job())
    server = start_server(store=store)
    backed_up = threading.Event()
    with (
        concurrent.futures.ThreadPoolExecutor(len(runs)) as pool,
        graalopt.Client(server.target, connect_timeout=PATIENCE) as before,
    ):

        def work(name):
            session = runs[name].job.open(before, name)
            for number in range(1, runs[name].job.budget + 1):
                runs[name].follow(session, [number])
                backed_up.wait(0.01)

        def counts():
            return {info.name: info.progress.evaluation_count for info in before.list_sessions()}

        finished.finish(finished.job.open(before, "finished"), 0)
        workers = [pool.submit(work, name) for name in runs]
        wait_until(lambda: all(counts().get(name, 0) > 2 for name in runs), "the first tells")
        acknowledged = counts()
        run_documented(back_up, tmp_path, store)
        backed_up.set()
        for worker in workers:
            worker.result()
        before.get_session("finished").delete()
        Job().open(before, "later")

    server.kill()  # Leaves a log beside a SQLite file, which must not be applied to the backup.
    run_documented(restore, tmp_path, store)
    with graalopt.Client(server.start().target, connect_timeout=PATIENCE) as after:
        restored = {info.name: info.progress.evaluation_count for info in after.list_sessions()}
        assert restored.keys() == acknowledged.keys()
        finished.assert_outcome(after.get_session("finished"))
        for name, unbroken in runs.items():
            assert restored[name] >= acknowledged[name]
            unbroken.finish(unbroken.job.open(after, name), restored[name])


def test_worker_that_is_ahead_of_a_restored_store_goes_back(
    client, start_server, store, commands, tmp_path
):
    back_up, restore = commands
    unbroken = UnbrokenRun(client, Job())
    server = start_server(store=store)
    with graalopt.Client(server.target, connect_timeout=PATIENCE) as worker:
        session = unbroken.job.open(worker, "fit")
        unbroken.follow(session, range(1, 6))
        run_documented(back_up, tmp_path, store)
        unbroken.follow(session, range(6, 9))
        ahead = session.ask()
        assert server.stop() == 0
        run_documented(restore, tmp_path, store)
        server.start()
        with pytest.raises(graalopt.AbortedError, match="went on from an earlier state"):
            unbroken.job.answer(session, ahead)
        unbroken.finish(session, 5)
