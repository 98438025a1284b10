"""Bad input gets its status code and a message that names the cause, and changes nothing."""

import math
import uuid

import pytest

from raw_rpc import Code, Rpc, answer, pack, refusal

NAN, INF = math.nan, math.inf


@pytest.fixture(scope="module")
def rpc(shared_server):
    with Rpc(shared_server.target) as connection:
        yield connection


@pytest.fixture
def name(rpc):
    """A session of two variables and two evaluations, which the test must leave as it is."""
    name = rpc.create(uuid.uuid4().hex)
    rpc.advance(name, 2)

    def state():
        return rpc("GetSession", name=name, view="SESSION_VIEW_FULL"), rpc("Ask", name=name)

    before = state()
    yield name
    assert state() == before


def problem(**vectors):
    return {"problem": {field: pack(values) for field, values in vectors.items()}}


@pytest.mark.parametrize(
    ("session", "cause"),
    [
        (problem(initial_point=[]), "problem.initial_point"),
        (problem(initial_point=[0, NAN]), "problem.initial_point[1]"),
        (problem(initial_point=[-INF, 0]), "problem.initial_point[0]"),
        (problem(lower_bounds=[0, 0, 0]), "problem.lower_bounds"),
        (problem(lower_bounds=[0, 2], upper_bounds=[1, 1]), "_bounds[1]"),
        (problem(upper_bounds=[1, NAN]), "problem.upper_bounds[1]"),
        (problem(l1_weights=[0, -1]), "problem.l1_weights[1]"),
        (problem(variable_scale=[0, 1]), "problem.variable_scale[0]"),
        ({"problem": {"solution_radius": 0}}, "problem.solution_radius"),
        ({"problem": {"strong_convexity": -1}}, "problem.strong_convexity"),
        ({"options": {"method": 99}}, "options.method"),
        ({"options": {"initial_step": 0}}, "options.initial_step"),
        ({"options": {"method": 3, "quasi_newton_memory": -1}}, "options.quasi_newton_memory"),
        ({"options": {"method": 3, "quasi_newton_memory": 2**31 - 1}}, "quasi_newton_memory"),
        ({"options": {"method": 2, "paper_constants": {"theta": 0.5}}}, "paper_constants"),
        ({"stopping_rules": {"max_evaluations": 0}}, "stopping_rules.max_evaluations"),
        ({"stopping_rules": {"gradient_tolerance": NAN}}, "stopping_rules.gradient_tolerance"),
        ({"stopping_rules": {"gap_tolerance": 1e-6}}, "stopping_rules.gap_tolerance"),
    ],
)
def test_bad_session_is_not_created(rpc, session, cause):
    session_id = uuid.uuid4().hex
    code, message = refusal(rpc.create, session_id, **session)
    assert code == Code.INVALID_ARGUMENT
    assert cause in message
    assert refusal(rpc, "GetSession", name=f"sessions/{session_id}")[0] == Code.NOT_FOUND


@pytest.mark.parametrize(
    "session_id", ["-a", "a b", "a/b", "\u00e9", "a" * 129, "\n" * 50_000], ids=len
)
def test_bad_session_id(rpc, session_id):
    code, message = refusal(rpc.create, session_id)
    assert code == Code.INVALID_ARGUMENT
    assert message.startswith("session_id is")


def test_request_id_that_is_too_long(rpc):
    code, message = refusal(rpc, "CreateSession", request_id="x" * 129)
    assert (code, message[:24]) == (Code.INVALID_ARGUMENT, "request_id has 129 bytes")


@pytest.mark.parametrize(
    ("session", "difference"),
    [
        (problem(initial_point=[0, 1, 2]), "the length of problem.initial_point is 3"),
        (problem(initial_point=[0, 0.1]), "problem.initial_point[1] is 0.1 in this request, but 1"),
        (problem(l1_weights=[2]), "problem.l1_weights[0] is 2 in this request, but 0"),
        ({"problem": {"solution_radius": 4}}, "problem.solution_radius is 4"),
        ({"options": {"method": 2}}, "options.method is METHOD_GRAAL_PAPER"),
        ({"stopping_rules": {"max_iterations": 5}}, "stopping_rules.max_iterations is 5"),
    ],
)
def test_different_session_of_the_same_name(rpc, name, session, difference):
    code, message = refusal(rpc.create, name.removeprefix("sessions/"), **session)
    assert code == Code.ALREADY_EXISTS
    assert difference in message


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"gradient": pack([1])}, "gradient has 1 entries, but session"),
        ({"gradient": b""}, "gradient has 0 entries"),
        ({"value": NAN, "gradient": pack([1, 2, 3])}, "gradient has 3 entries"),
        ({"value": None}, "value is missing"),
        ({"failure": {"message": "crashed"}}, "failure is set along with"),
        ({"query_id": ""}, "query_id is"),
        ({"query_id": "3"}, "query_id is"),
        ({"name": "fit-1"}, 'must be "sessions/ID"'),
    ],
)
def test_bad_tell(rpc, name, change, cause, streamed):
    tell = answer(name, rpc("Ask", name=name).query) | change
    code, message = refusal(rpc.optimize(), tell=tell) if streamed else refusal(rpc, "Tell", **tell)
    assert code == Code.INVALID_ARGUMENT
    assert cause in message


def test_different_answer_to_a_closed_query(rpc):
    name = rpc.create(uuid.uuid4().hex)
    tell = answer(name, rpc("Ask", name=name).query)
    reply = rpc("Tell", **tell)
    code, message = refusal(rpc, "Tell", **tell | {"value": 7})
    assert code == Code.ABORTED
    assert "already has a different answer" in message
    assert rpc("Tell", **tell) == reply


def test_query_of_another_session(rpc, name):
    other = rpc.create(uuid.uuid4().hex)
    code, message = refusal(rpc, "Tell", **answer(name, rpc.advance(other, 2).query))
    assert code == Code.FAILED_PRECONDITION
    assert "is not from session" in message


def test_unknown_session(rpc, name):
    missing = "sessions/never-created"
    expected = (Code.NOT_FOUND, 'session "never-created" does not exist')
    for method in ["Ask", "GetSession", "StopSession", "DeleteSession"]:
        assert refusal(rpc, method, name=missing) == expected
    assert refusal(rpc, "Tell", **answer(missing, rpc("Ask", name=name).query)) == expected
    assert refusal(rpc, "UpdateSession", session={"name": missing}) == expected
    assert refusal(rpc, "ListEvaluations", parent=missing) == expected
    assert refusal(next, rpc.watch(name=missing)) == expected
    assert refusal(rpc.optimize(), ask={"name": missing}) == expected


def test_bad_arguments_of_the_other_calls(rpc, name):
    history_token = rpc("ListEvaluations", parent=name, page_size=1).next_page_token
    other = rpc.create(uuid.uuid4().hex)
    bad_rule = {"name": name, "stopping_rules": {"max_evaluations": 9, "point_tolerance": 2}}
    bad_mask = {"session": {"name": name}, "update_mask": {"paths": ["*", "options"]}}
    for method, fields, cause in [
        ("Ask", {}, "name is"),
        ("GetSession", {"name": name, "view": 7}, "view is 7"),
        ("ListSessions", {"page_size": -1}, "page_size is -1"),
        ("ListSessions", {"page_token": history_token}, "page_token"),
        ("ListEvaluations", {"parent": "sessions/"}, "parent is"),
        ("ListEvaluations", {"parent": other, "page_token": history_token}, "page_token"),
        ("UpdateSession", {}, "session.name is"),
        ("UpdateSession", {"session": bad_rule}, "stopping_rules.point_tolerance"),
        ("UpdateSession", bad_mask, 'update_mask.paths[1] is "options"'),
    ]:
        code, message = refusal(rpc, method, **fields)
        assert (code, message[: len(cause)]) == (Code.INVALID_ARGUMENT, cause)
    assert refusal(next, rpc.watch(name=name, after_evaluation=-1))[0] == Code.INVALID_ARGUMENT
    assert refusal(rpc.optimize()) == (Code.INVALID_ARGUMENT, "call is missing: set ask or tell")


@pytest.mark.parametrize(
    "data",
    [b"\x0a\x7fshort", b"\x0a\x02\xff\xfe", b"\x22\x03abc"],
    ids=["truncated", "name not in UTF-8", "part of a double"],
)
def test_bytes_that_are_no_request(rpc, data):
    code, message = refusal(rpc.send, "Tell", data)
    assert code == Code.INVALID_ARGUMENT
    assert "not a well-formed graalopt.v1.TellRequest" in message
