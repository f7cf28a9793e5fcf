#!/usr/bin/env python3
"""A handler that needs only the socket: prints the dt of each fire.

Usage: ticker.py NAME EVERY_MS
"""

import json
import os
import socket
import sys
from typing import TextIO


def send(stream: TextIO, method: str, **params: object) -> None:
    request = {"jsonrpc": "2.0", "id": method, "method": method, "params": params}
    print(json.dumps(request), file=stream, flush=True)


def main(name: str, every_ms: int) -> None:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(os.environ.get("NOSH_SCHED_SOCKET", "/run/nosh-sched/socket"))
        requests = connection.makefile("w", encoding="utf-8")
        send(requests, "register", name=name, every_ms=every_ms, hold=True)
        send(requests, "serve", timer=name)
        for line in connection.makefile(encoding="utf-8"):
            message = json.loads(line)
            if "error" in message:
                sys.exit(message["error"]["message"])
            if message.get("method") == "fire":
                print(f"{name}: {message['params']['dt_ms']} ms", flush=True)
                send(requests, "ack", timer=message["params"]["id"])
            elif message.get("method") == "removed":
                return
    sys.exit("The daemon closed the connection.")


if __name__ == "__main__":
    if len(sys.argv) != 3 or not sys.argv[2].isdigit():
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]))
