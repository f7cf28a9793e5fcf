#!/usr/bin/env python3
"""A handler that needs only the socket: prints the dt of each fire. It outlives restarts of the daemon.

Usage: ticker.py NAME EVERY_MS
"""

import json
import os
import socket
import sys
import time

SOCKET = os.environ.get("NOSH_SCHED_SOCKET", "/run/nosh-sched/socket")


def send(connection: socket.socket, method: str, **params: object) -> None:
    request = {"jsonrpc": "2.0", "id": method, "method": method, "params": params}
    connection.sendall(json.dumps(request).encode() + b"\n")


def serve(connection: socket.socket, name: str, every_ms: int, handled: dict[int, int]) -> None:
    """Returns when the timer is cancelled. `handled` has the age of the last fire, by the timer's id."""
    send(connection, "register", name=name, every_ms=every_ms, hold=True)
    for line in connection.makefile("rb"):
        if not line.endswith(b"\n"):
            break
        message = json.loads(line)
        if "error" in message:
            sys.exit(message["error"]["message"])
        if message.get("id") == "register":
            timer = message["result"]
            if timer["created"]:
                handled.clear()
            # The daemon may not have saved our last ack. With since_ms, that time does not come again.
            position = {"since_ms": handled[timer["id"]]} if timer["id"] in handled else {}
            send(connection, "serve", timer=timer["id"], **position)
        elif message.get("method") == "fire":
            fire = message["params"]
            print(f"{name}: {fire['dt_ms']} ms", flush=True)
            handled[fire["id"]] = fire["age_ms"]
            send(connection, "ack", timer=fire["id"])
        elif message.get("method") == "removed":
            return
    raise ConnectionResetError


def main(name: str, every_ms: int) -> None:
    handled: dict[int, int] = {}
    while True:
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.connect(SOCKET)
                serve(connection, name, every_ms, handled)
                return
        except (ConnectionError, FileNotFoundError):
            print("Waiting for the daemon.", file=sys.stderr, flush=True)
            time.sleep(1)


if __name__ == "__main__":
    if len(sys.argv) != 3 or not sys.argv[2].isdigit():
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]))
