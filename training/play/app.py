"""The web application: one static page, and the requests that it makes. This imports Flask."""

from __future__ import annotations

import mimetypes
import secrets
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from es_gym.errors import EsGymError, InputError
from es_gym.support.arrays import Floats, finite_array
from es_gym.support.document import write_csv

from .classroom import LONGEST_NAME, Classroom, Player
from .game import Game
from .screen import screen
from .views import view_of

LARGEST_REQUEST = 64 * 1024
"""In bytes, for the body and for the headers."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
Reply = dict[str, Any]


def create_app(room: Classroom) -> Flask:
    """The application of a classroom. A request names its sender by a bearer token."""
    mimetypes.add_type("text/javascript", ".js")  # Windows may call it plain text
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_REQUEST
    lock = threading.Lock()  # the market's solvers take one caller at a time
    setup, market, view = room.setup, room.setup.market, view_of(Game(room.setup))
    about = {
        "env": setup.env.id,
        "date": setup.date,
        "dates": view.dates(),
        "steps": market.steps,
        "currency": market.currency,
        "briefing": view.briefing(),
        "rates": market.stated_rates,
        "privacy": view.privacy(),
        "fixed_limits": setup.built_in,
        "rule": view.rule(),
        "longest_name": LONGEST_NAME,
    }

    def sender() -> Player:
        return room.players.get(_token()) or abort(401, "join the game first")

    def is_lecturer() -> bool:
        return secrets.compare_digest(_token().encode(), room.key.encode())

    def state(player: Player) -> Reply:
        return screen(player.game) | {"name": player.name, "counts": player.game is player.first}

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/api/about")
    def describe() -> Reply:
        return about

    @app.post("/api/join")
    def join() -> Reply:
        body = _body()
        with lock:
            return {"token": room.join(body.get("name"), str(body.get("token", "")))}

    @app.get("/api/game")
    def game() -> Reply:
        with lock:
            return state(sender())

    @app.post("/api/check")
    def check() -> Reply:
        body = _body()
        with lock:
            own = sender().game
            decision = _decision(own, body)
            try:
                own.check(decision)
            except InputError as error:
                return {"problem": str(error), "mended": own.mended(decision).ravel().tolist()}
        return {}

    @app.post("/api/move")
    def move() -> Reply:
        body = _body()
        with lock:
            player = sender()
            take = player.game.hold if body.get("hold") is True else player.game.move
            take(_decision(player.game, body))
            return state(player)

    @app.post("/api/again")
    def again() -> Reply:
        with lock:
            room.restart(sender())
            return state(sender())

    @app.get("/api/board")
    def board() -> Reply:
        with lock:  # a gain and a regret add up to the optimum, so regrets wait for the end
            return {"rows": room.board(regrets=is_lecturer() or sender().first.over)}

    @app.get("/api/board.csv")
    def saved_board() -> Response:
        if not is_lecturer():
            abort(403, "only the lecturer can save the board")
        with lock, tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "board.csv")
            write_csv(path, room.table().astype({"rank": "string"}))  # else 1.0 beside a blank
            # Excel reads names as UTF-8 only after a byte-order mark.
            return Response(path.read_text("utf-8-sig").encode("utf-8-sig"), mimetype="text/csv")

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> tuple[Reply, int]:
        return {"error": error.description}, error.code or 500

    @app.errorhandler(EsGymError)
    def explain(error: EsGymError) -> tuple[Reply, int]:
        return {"error": str(error)}, 400 if isinstance(error, InputError) else 500

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    return app


def _token() -> str:
    return request.headers.get("Authorization", "").removeprefix("Bearer ")


def _body() -> dict[str, Any]:
    try:
        body = request.get_json()
    except RecursionError:
        body = None
    if not isinstance(body, dict):
        raise InputError("a request must be a JSON object")
    return body


def _decision(game: Game, body: dict[str, Any]) -> Floats:
    """A request's decision. It names its step, so that one sent twice is played once."""
    if game.over or body.get("step") != len(game.history):
        abort(409, "that step has been played already")
    market, numbers = game.market, body.get("decision")
    try:
        flat = finite_array(numbers, (len(market.decision_names),), "a decision")  # type: ignore[arg-type]
    except OverflowError:
        raise InputError("a decision holds a number that is far too large") from None
    return np.reshape(flat, market.decision_shape)
