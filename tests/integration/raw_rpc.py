"""Calls the service with no SDK in between, so that nothing is checked or retried on the way."""

import queue

import grpc
import numpy as np
import pytest

from graalopt._wire import SERVICE, messages, parse_response
from harness import PATIENCE

Code = grpc.StatusCode

OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", -1),
    ("grpc.use_local_subchannel_pool", 1),
]


def pack(values):
    return np.asarray(values, "<f8").tobytes()


def answer(name, query):
    """The fields of a TellRequest for f(x) = sum((x - 3)^4) / 4."""
    offset = np.frombuffer(query.point) - 3
    value = float(np.sum(offset**4) / 4)
    return {"name": name, "query_id": query.id, "value": value, "gradient": pack(offset**3)}


def refusal(function, *arguments, **keywords):
    """Returns the code and the message with which a call fails."""
    with pytest.raises(grpc.RpcError) as caught:
        function(*arguments, **keywords)
    return caught.value.code(), caught.value.details()


class Rpc:
    """One connection. `rpc("Ask", name=...)` makes any unary call."""

    def __init__(self, target, *, token=None, credentials=None, options=()):
        options = [*OPTIONS, *options]
        if credentials is None:
            self.channel = grpc.insecure_channel(target, options)
        else:
            self.channel = grpc.secure_channel(target, credentials, options)
        self.metadata = [("authorization", f"Bearer {token}")] if token else []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.channel.close()

    def __call__(self, method, **fields):
        return self.send(
            method, getattr(messages, method + "Request")(**fields).SerializeToString()
        )

    def send(self, method, data):
        call = self.channel.unary_unary(SERVICE + method)
        return parse_response(method, call(data, PATIENCE, self.metadata))

    def create(self, session_id, x0=(0.0, 1.0), **session):
        session["problem"] = {"initial_point": pack(x0), **session.get("problem", {})}
        return self("CreateSession", session_id=session_id, session=session).name

    def advance(self, name, count):
        """Answers `count` queries and returns the last reply."""
        reply = self("Ask", name=name)
        for _ in range(count):
            reply = self("Tell", **answer(name, reply.query))
        return reply

    def watch(self, **fields):
        call = self.channel.unary_stream(
            SERVICE + "WatchSession", response_deserializer=messages.WatchSessionResponse.FromString
        )
        request = messages.WatchSessionRequest(**fields).SerializeToString()
        return call(request, PATIENCE, self.metadata)

    def optimize(self):
        return Stream(self)

    def is_serving(self, service=b""):
        """Asks grpc.health.v1, whose two messages have one field each."""
        check = self.channel.unary_unary("/grpc.health.v1.Health/Check")
        return check(b"\x0a" + bytes([len(service)]) + service, PATIENCE) == b"\x08\x01"


class Stream:
    """An Optimize stream. `stream(ask={...})` sends one request and reads its response."""

    def __init__(self, rpc):
        self._requests = queue.SimpleQueue()
        call = rpc.channel.stream_stream(
            SERVICE + "Optimize", response_deserializer=messages.OptimizeResponse.FromString
        )
        self.responses = call(iter(self._requests.get, None), 5 * PATIENCE, rpc.metadata)
        self.responses.add_callback(self.close)

    def write(self, **fields):
        self._requests.put(messages.OptimizeRequest(**fields).SerializeToString())

    def __call__(self, **fields):
        self.write(**fields)
        return next(self.responses)

    def close(self):
        self._requests.put(None)
