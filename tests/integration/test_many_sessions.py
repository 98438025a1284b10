"""With 100,000 stored sessions, starting and listing read no more than with a few.

The work is counted, in bytes or rows, since a clock would measure the machine's load.
"""

import re
from pathlib import Path

from harness import wait_until
from raw_rpc import Rpc
from store_rows import copies, open_file

COUNT = 100_000
PAGE = 50


def store_one_session(server):
    with Rpc(server.target) as rpc:
        rpc.create("original")
    assert server.stop() == 0


def start_and_list(server):
    with Rpc(server.start().target) as rpc:
        page = rpc("ListSessions", page_size=PAGE)
    names = ["original", *(f"copy-{age}" for age in range(1, PAGE))]
    assert [session.name for session in page.sessions] == [f"sessions/{name}" for name in names]
    assert {session.state for session in page.sessions} == {page.sessions[0].STATE_ACTIVE}


def assert_oldest_works(server):
    with Rpc(server.target) as rpc:
        assert rpc.advance(f"sessions/copy-{COUNT}", 2).query.number == 3


def test_sqlite(server):
    def bytes_read_with(count):
        with open_file(server.store) as database:
            for table, rows in ("sessions", sessions), ("pieces", pieces):
                marks = ",".join("?" * len(rows[0]))
                insert = f"INSERT OR IGNORE INTO {table} VALUES ({marks})"
                database.executemany(insert, rows[-count:])
        start_and_list(server)
        return int(re.search(r"rchar: (\d+)", Path(f"/proc/{server.pid}/io").read_text())[1])

    store_one_session(server)
    with open_file(server.store) as database:
        (session,) = database.execute("SELECT * FROM sessions")
        (piece,) = database.execute("SELECT * FROM pieces")
    sessions, pieces = copies(session, piece, COUNT)
    few = bytes_read_with(2 * PAGE)
    assert server.stop() == 0
    # The trees are a level or two deeper, whereas the smallest index has more than a megabyte.
    assert bytes_read_with(COUNT) - few < 100_000
    assert_oldest_works(server)


def from_text(field):
    if field.startswith("\\x"):
        return bytes.fromhex(field[2:])
    return int(field) if field else None


def to_text(value):
    if isinstance(value, bytes):
        return f"\\x{value.hex()}"
    return "" if value is None else str(value)


def test_postgres(start_server, postgres):
    def only_row(table):
        return [from_text(field) for field in postgres.sql(f"SELECT * FROM {table}").split("|")]

    def insert(table, rows):
        lines = "".join(",".join(map(to_text, row)) + "\n" for row in rows)
        postgres.sql(f"COPY {table} FROM STDIN (FORMAT csv);\n{lines}\\.\n")

    def rows_read():
        # A connection reports its counts as it ends.
        connections = "SELECT count(*) FROM pg_stat_activity WHERE application_name ~ 'graalopt'"
        wait_until(lambda: postgres.sql(connections) == "0", "the server's connections to end")
        return int(
            postgres.sql(
                "SELECT sum(pg_stat_get_tuples_returned(oid)) FROM pg_class"
                " WHERE relnamespace = 'graalopt'::regnamespace"
            )
        )

    server = start_server(store=postgres.url)
    store_one_session(server)
    sessions, pieces = copies(only_row("sessions"), only_row("pieces"), COUNT)
    insert("sessions", sessions)
    insert("pieces", pieces)
    before = rows_read()
    start_and_list(server)
    assert server.stop() == 0
    assert PAGE <= rows_read() - before < 4 * PAGE
    assert_oldest_works(server.start())
