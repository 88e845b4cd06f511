"""Serving a classroom until Ctrl-C. This imports Flask and waitress."""

from __future__ import annotations

import ipaddress
import logging
import signal
import socket
import sys
from collections.abc import Callable

import numpy as np
import psutil
from waitress.server import create_server

from es_gym.errors import InputError

from .app import LARGEST_REQUEST, create_app
from .classroom import Classroom
from .game import Game
from .screen import screen

_MOST_CONNECTIONS = 500  # on Windows, one process can wait for 512
_FEWEST_CONNECTIONS = 8  # a browser opens six
_SPARE_FILES = 32
"""For the page's files, the saved board and the server's own sockets."""


def serve(room: Classroom, host: str, port: int, say: Callable[[str], None]) -> None:
    """Listen on a host and port, say how to join, and return on Ctrl-C."""
    with _listening(host, port) as listener:
        say("Finding the optimum...")
        _warm_up(Game(room.setup))
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a class does queue
        connections = connection_limit()
        server = create_server(
            create_app(room),
            sockets=[listener],
            max_request_body_size=LARGEST_REQUEST + 1,
            max_request_header_size=LARGEST_REQUEST,
            connection_limit=connections,
            channel_timeout=10,
            cleanup_interval=2,
        )
        for ending in (signal.SIGINT, signal.SIGTERM):  # so that neither loses the board
            signal.signal(ending, signal.default_int_handler)
        bound, port = listener.getsockname()[:2]
        links = addresses(bound, port)
        say(f"Players join {room.setup.env.id}, from {room.setup.date}, at {' or '.join(links)}")
        if ipaddress.ip_address(bound).is_loopback:
            say("Only this computer can reach that. For a class, add --host 0.0.0.0")
        if connections < _MOST_CONNECTIONS:
            say(f"The limit on open files (ulimit -n) leaves {connections} connections. More wait.")
        say(f"The lecturer's board, whose link is secret: {links[0]}#lecturer={room.key}")
        say("Ctrl-C ends the game for everyone, and prints the board.")
        server.run()


def connection_limit() -> int:
    """How many connections can be open at once. Each counts as an open file.

    The process's limit on those, which is 256 by default on macOS, is raised if that is allowed.
    """
    if sys.platform == "win32":
        return _MOST_CONNECTIONS
    import resource

    others = psutil.Process().num_fds() + _SPARE_FILES
    needed = _MOST_CONNECTIONS + others
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    soft, hard = (needed if n == resource.RLIM_INFINITY else min(n, needed) for n in limits)
    if soft < hard:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, limits[1]))
    if hard - others < _FEWEST_CONNECTIONS:
        raise InputError(f"the limit of {hard} open files is too low to serve: raise `ulimit -n`")
    return hard - others


def addresses(bound: str, port: int) -> list[str]:
    """The links to a listening socket. One that listens everywhere has a link for each network."""
    address = ipaddress.ip_address(bound)
    found = [address]
    if address.is_unspecified:
        family = socket.AF_INET if address.version == 4 else socket.AF_INET6
        cards = psutil.net_if_addrs().values()
        own = [
            ipaddress.ip_address(a.address) for card in cards for a in card if a.family == family
        ]
        found = [each for each in own if not (each.is_loopback or each.is_link_local)] or own
    return [f"http://{f'[{each}]' if each.version == 6 else each}:{port}/" for each in found]


def _listening(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        raise InputError(f"cannot listen on --host {host} and --port {port}: {error}") from None


def _warm_up(game: Game) -> None:
    """Play a whole game, so that no player waits for a compiler or for the optimum."""
    start = screen(game)["decision"]["start"]
    game.hold(np.reshape(start, game.market.decision_shape))
    screen(game)
