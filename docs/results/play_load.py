"""Times the answers of `es-gym play WindLease-v0 --web` to a class, on a server of its own.

Forty players each move every ten seconds, all at the same moment, which is the worst case. Each
asks for what the page does: a check of each of four sliders, the move with its charts, and the
board. The last move holds its decision to the end. studies.py runs it.
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.client import HTTPConnection
from typing import Any

import numpy as np
import psutil

PLAYERS, SECONDS = 40, 10
COMMAND = "-m es_gym.training.cli play WindLease-v0 --date 2020-07-21 --web --port 0"


def play(port: int, moves: int, start: float, player: int) -> list[float]:
    """The seconds from when each of a player's moves was due until its answer had been read."""
    connection, headers = HTTPConnection("127.0.0.1", port, timeout=30), {}

    def call(path: str, **body: Any) -> Any:
        request = ("POST", f"/api/{path}", json.dumps(body)) if body else ("GET", f"/api/{path}")
        connection.request(*request, headers=headers | {"Content-Type": "application/json"})
        reply = connection.getresponse()
        if reply.status != 200:
            raise RuntimeError(f"{path}: {reply.status} {reply.read()!r}")
        return json.load(reply)

    headers["Authorization"] = f"Bearer {call('join', name=f'Player {player}')['token']}"
    rng, waits = np.random.default_rng(player), []
    for step in range(moves):
        due = start + SECONDS * (step + 1)
        decision = rng.uniform([0, 300, 0, 600], [300, 600, 500, 1200]).tolist()
        time.sleep(max(due - SECONDS / 2 - time.monotonic(), 0))
        call("board")
        for _ in decision:
            call("check", step=step, decision=decision)
        time.sleep(max(due - time.monotonic(), 0))
        state = call("move", step=step, decision=decision, hold=step == moves - 1)
        waits.append(time.monotonic() - due)
        call("board")  # after the move,
        call("board")  # and on the page's timer
    assert state["end"]["charts"]
    return waits


def measure(moves: int) -> dict[str, float]:
    """The waits of a class whose players each make that many moves, 24 at most."""
    command = [sys.executable, *COMMAND.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            links = (re.search(r"127\.0\.0\.1:(\d+)", line) for line in server.stdout)
            port = int(next(filter(None, links))[1])
            process = psutil.Process(server.pid)
            before = sum(process.cpu_times()[:2])
            with ThreadPoolExecutor(PLAYERS) as pool:
                each = partial(play, port, moves, time.monotonic())
                waits = np.array(list(pool.map(each, range(PLAYERS))))
            spent = sum(process.cpu_times()[:2]) - before
        finally:
            server.kill()
    waited = {"median wait, s": np.median(waits), "longest wait, s": waits.max()}
    return {"moves": waits.size, **waited, "server's CPU a move, ms": 1000 * spent / waits.size}
