"""Vectors as other programs save them, through the real command."""

import json
from pathlib import Path

import numpy as np
import pytest
from command_line import awk_bowl, run, run_json

pytestmark = pytest.mark.usefixtures("_shared_target")

START = [1.5, -2.25, 3000.125]

TEXTS = {
    "row": b"1.5 -2.25 3000.125",
    "column": b"1.5\n\n-2.25\n3000.125\n\n",
    "tabs": b"1.5\t-2.25\t3000.125\n",
    "spreadsheet": "Start values\r\na,b,c\r\n1.5,-2.25,3000.125\r\n".encode("utf-8-sig"),
    "decimal commas": "Größe;Wert\r\na;1,5\r\nb;-2,25\r\nc;3000,125\r\n".encode("cp1252"),
    "utf-16": "x\r\n1.5\r\n-2.25\r\n3000.125\r\n".encode("utf-16"),
    "utf-16 without a mark": "1.5\t-2.25\t3000.125".encode("utf-16-be"),
    "fortran": b"  0.15D+01 -0.225D+01  0.3000125D+04\n",
    "json": json.dumps({"x": START}, indent=2).encode(),
}


def start_in(path):
    return run_json("ask", run("create", "--x0", path).stdout.strip())["x"]


def test_variants_of_a_start_file_give_one_result():
    expected = run("minimize", "--x0", "1.5,-2.25,3000.125", *awk_bowl()).stdout.splitlines()
    for kind, content in TEXTS.items():
        Path("start").write_bytes(content)
        lines = run("minimize", "--x0", "start", *awk_bowl()).stdout.splitlines()
        assert [line for line in lines if line not in expected] == [lines[1]], kind
        assert lines[1].startswith("session")


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<f2", "<i8", ">i2", "i1"])
@pytest.mark.parametrize("shape", [(3,), (3, 1)])
def test_npy_files_give_what_numpy_saved(dtype, shape):
    array = np.array([0.1, -2.25, 100]).astype(dtype)
    np.save("start.npy", array.reshape(shape))
    assert start_in("start.npy") == array.tolist()


def test_savetxt_and_a_result_keep_every_bit():
    start = np.random.default_rng(0).standard_normal(20)
    np.savetxt("start.txt", start, header="start")
    assert start_in("start.txt") == start.tolist()
    result = run("minimize", "--x0", "-", "--json", *awk_bowl(), input="0\n0\n").stdout
    Path("result.json").write_text(result)
    assert start_in("result.json") == json.loads(result)["x"]


def test_each_flag_takes_its_own_array_from_one_json_file():
    Path("p.json").write_text('{"x": [0, 0], "lower": [1.5, -Infinity], "upper": [9, 1.25]}')
    flags = ["--x0", "p.json", "--lower-bounds", "p.json", "--upper-bounds", "p.json"]
    assert run_json("minimize", *flags, *awk_bowl())["x"] == [1.5, 1.25]
    assert 'Name this vector "l1"' in run("create", *flags, "--l1", "p.json", code=2).stderr


def test_files_that_list_the_variables_in_different_orders_are_refused():
    Path("start.csv").write_text("rate,size\n1,2\n")
    Path("upper.csv").write_text("size,9\nrate,5\n")
    process = run("create", "--x0", "start.csv", "--upper-bounds", "upper.csv", code=2)
    assert '"size" is entry 1 of 2 here, but entry 2 of 2 in --x0' in process.stderr


def test_token_files_from_other_systems_are_read(start_server):
    tokens = Path("tokens").resolve()
    tokens.write_text("# owners\rann ann-secret\r", encoding="utf-16")
    Path("token").write_text("ann-secret\r\n", encoding="utf-16")
    run("list", "--target", start_server(f"--token_file={tokens}").target, "--token-file", "token")


def test_an_ambiguous_comma_is_refused_with_its_file_and_line():
    Path("start.txt").write_text("x\n1,5\n2,5\n")
    process = run("create", "--x0", "start.txt", code=2)
    assert 'start.txt: line 2: "1,5" is ambiguous' in process.stderr
