"""Requests as they come, good and bad, and who may make them."""

import json
import socket

import jsonrpclib
import pytest
from harness import DAY, SEC, has, needs_root, request

HEAD = b'{"jsonrpc":"2.0","id":1,'


def test_a_notification_that_cannot_be_taken_gets_no_reply(c):
    c.write(*(b'{"jsonrpc":"2.0","method":"publish","params":{"data":%s}}\n' % data
              for data in (b'"caf\xe9"', b'"\\ud83d"', b'{"a\\u0000":1}', b"1e999")))
    has(c.status(), timers=0)


@pytest.mark.parametrize("line, code, number, words", [
    (b"{", -32700, None, "one request per line"),
    (b"\xff", -32700, None, "Not JSON"),
    (HEAD + b'"method":"status","x":1\0}', -32700, 1, "NUL"),
    (HEAD + b'"method":"publish","params":{"data":"caf\xe9"}}', -32700, 1, "UTF-8"),
    (b'{"params":{"data":"\\ud83d"},"id":"last"}', -32700, "last", "Unicode"),
    (HEAD + b'"params":{"a\\u0000":1}}', -32700, 1, "NUL"),
    (HEAD + b'"method":status}', -32700, 1, "Not JSON"),
    (HEAD[:-1], -32700, None, "Not JSON"),
    (HEAD + b'"method":"status","method":"list"}', -32700, 1, "duplicate"),
    (b"[" * 8000, -32700, None, "depth"),
    (b"[" + b"{}," * 2700 + b"{}]", -32600, None, "Batches"),
    (b"42", -32600, None, "object"),
    (b'{"id":1,"method":"status"}', -32600, 1, "jsonrpc"),
    (b'{"jsonrpc":"2.0","id":[],"method":"status"}', -32600, None, "'id'"),
    (HEAD + b'"method":"status\\u0000x"}', -32600, 1, "'method'"),
    (HEAD + b'"method":"regster"}', -32601, 1, "'register'"),
    (HEAD + b'"method":"show","params":["t"]}', -32602, 1, "by name"),
    (HEAD + b'"method":"show","params":{"timer":99999999999999999999}}', -32602, 1, "too big"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_line_gets_its_cause(c, line, code, number, words):
    c.write(line + b"\n")
    reply = c.reply()
    assert (reply["id"], reply["error"]["code"]) == (number, code)
    assert words in reply["error"]["message"]
    has(c.status(), timers=0)


@pytest.mark.parametrize("field, method, params", [
    ("name", "register", dict(every_ms=1)),
    ("name", "register", dict(name="../x", every_ms=1)),
    ("name", "register", dict(name="a" * 65, every_ms=1)),
    ("name", "register", dict(name=5, every_ms=1)),
    ("every_ms", "register", dict(name="t")),
    ("after_ms", "register", dict(name="t", every_ms=1, after_ms=1)),
    ("every_ms", "register", dict(name="t", every=1)),
    ("after_ms", "register", dict(name="t", after_ms=36526 * DAY)),
    ("hold", "register", dict(name="t", after_ms=1, hold=1)),
    ("deadline_ms", "register", dict(name="t", after_ms=1, deadline_ms=0)),
    ("accuracy_ms", "register", dict(name="t", after_ms=1, deadline_ms=1, accuracy_ms=2)),
    ("timer", "show", dict(timer=True)),
    ("limit", "list", dict(limit=101)),
    ("match", "watch", dict(match="")),
    ("topic", "publish", dict(topic="a b")),
    ("verbose", "status", dict(verbose=True)),
])
def test_a_bad_parameter_is_named(c, field, method, params):
    assert f"'{field}'" in c.refused("bad_params", method, **params)
    assert c.status()["timers"] == c.status()["store"]["saves"] == 0


def test_input_at_a_limit_is_taken_and_past_it_refused(c):
    has(c.register(name="t" * 64, after_ms=1, payload="é" * 255), payload="é" * 255)
    assert "payload" in c.refused("too_large", "register", name="u", after_ms=1, payload="x" * 511)
    assert "data" in c.refused("too_large", "publish", topic="u", data="x" * 511)
    line = request("status").strip()
    c.write(line.ljust(8192), b"\r\n", line.ljust(8193), b"\n", request("status"))
    assert "result" in c.reply() and c.reply()["error"]["code"] == 7 and c.read() is None


def test_requests_are_answered_however_their_bytes_arrive(c):
    c.write(b"\xef\xbb\xbf", request("register", "é\n", name="t", every_ms=1.5e3).strip(), b"\r\n",
            b"\n \r\n", request("show", None, timer=10**30), request("show", None, timer="none"),
            request("pause", None, timer=1.0),
            request("show", 2.5, timer="t").strip())
    c.socket.shutdown(socket.SHUT_WR)
    first, second = c.read(), c.read()
    assert (first["id"], first["result"]["every_ms"]) == ("é\n", 1500)
    assert (second["id"], second["result"]["state"]) == (2.5, "paused") and c.read() is None


def test_pretty_printed_json_is_told_to_use_one_line(c):
    pretty = json.dumps(json.loads(request("show", timer="t")), indent=2) + "\n"
    c.write(pretty.encode())
    for _ in pretty.splitlines():
        assert "one request per line" in c.reply()["error"]["message"]


def test_advance_needs_simulate(dev):
    dev.simulate = False
    assert "--simulate" in dev.start().refused("wrong_state", "advance", ms=1)


def test_advance_cannot_overflow(c):
    c.register(name="t", every_ms=1)
    c.many([request("advance", ms=36525 * DAY)] * 100)
    c.refused("bad_params", "advance", ms=1)
    has(c.show(timer="t"), age_ms=3652500 * DAY)


@needs_root
def test_only_the_owner_changes_a_timer(dev, c):
    assert dev.socket.stat().st_mode & 0o777 == 0o660
    owner, other = dev.connect(uid=1000), dev.connect(uid=1001)
    has(owner.register(name="t", every_ms=SEC), owner=1000)
    for method in ("cancel", "pause", "resume", "trigger", "serve"):
        assert "uid 1000" in other.refused("denied", method, timer="t")
    other.refused("exists", "register", name="t", every_ms=SEC)
    other.refused("denied", "register", name="t", every_ms=SEC, replace=True)
    other.refused("denied", "register", name="u", every_ms=SEC, owner=1000)
    assert other.names() == ["t"]
    has(c.register(name="t", every_ms=DAY), owner=1000)
    c.register(name="given", every_ms=SEC, owner=1001)
    other.cancel(timer="given")
    c.cancel(timer="t")


def test_socat_and_jq_can_be_the_client(dev, c):
    script = """
        jq -nc '{jsonrpc: "2.0", id: 1, method: "register", params: {name: "t", every_ms: 1e3}},
                {jsonrpc: "2.0", method: "watch"},
                {jsonrpc: "2.0", id: 2, method: "advance", params: {ms: 36e5, off: true}}' |
            socat -t 100 - "UNIX-CONNECT:$NOSH_SCHED_SOCKET" |
            jq -c --unbuffered 'select(.method == "fire") | .params | [.dt_ms, .catchup]'
    """
    pipeline = dev.spawn("sh", "-c", script)
    assert pipeline.stdout.readline() == "[3600000,true]\n"
    dev.stop()
    assert pipeline.wait() == 0


def test_a_json_rpc_library_can_be_the_client(c):
    class LineTransport:
        def push_headers(self, headers):
            pass

        def request(self, host, handler, body, verbose=0):
            c.write(body.encode() + b"\n")
            return c.reader.readline().decode()

    server = jsonrpclib.ServerProxy("http://unused", transport=LineTransport())
    has(server.register(name="t", every_ms=SEC, payload={"a": 1}), id=1, payload={"a": 1})
    has(server.status(), timers=1)
    server.cancel(timer="t")
    with pytest.raises(jsonrpclib.ProtocolError, match="no timer named 't'"):
        server.show(timer="t")
