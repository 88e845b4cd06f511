"""The players of one set-up, and the board that ranks their first tries."""

from __future__ import annotations

import re
import secrets
import unicodedata
from dataclasses import dataclass
from typing import Any

import pandas as pd

from es_gym.errors import InputError

from .game import Game, Setup

MOST_PLAYERS = 200
LONGEST_NAME = 40
FORMAT = 1
"""Of the saved board."""
_JOINERS = dict.fromkeys(map(ord, "\u200c\u200d"))  # unprintable, but some scripts need them


@dataclass(eq=False)
class Player:
    """A name, the try that counts, and the try under way."""

    name: str
    first: Game
    game: Game


class Classroom:
    """Each player is known by a secret token, and the lecturer by `key`."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.key = secrets.token_urlsafe(16)
        self.players: dict[str, Player] = {}

    def join(self, name: object, token: str = "") -> str:
        """Add a player, and return the token.

        Args:
            name: for the board.
            token: one that the browser made and stored first, so that it keeps its game even if the
                reply is lost. Joining again with it changes nothing. By default one is made here.
        """
        token = token or secrets.token_urlsafe(16)
        if token in self.players:
            return token
        if not re.fullmatch(r"[A-Za-z0-9_-]{22,64}", token):
            raise InputError("a token must have 22 to 64 letters, digits, hyphens or underscores")
        name = " ".join(name.split()) if isinstance(name, str) else ""
        if not _comparable(name) or len(name) > LONGEST_NAME:
            raise InputError(f"a name must have 1 to {LONGEST_NAME} characters")
        if not name.translate(_JOINERS).isprintable():
            raise InputError("a name must have only printable characters")
        if _comparable(name) in [_comparable(player.name) for player in self.players.values()]:
            raise InputError(f"the name {name} is taken: choose another")
        if len(self.players) >= MOST_PLAYERS:
            raise InputError(f"the game is full: it takes {MOST_PLAYERS} players")
        game = Game(self.setup)
        self.players[token] = Player(name, game, game)
        return token

    def restart(self, player: Player) -> None:
        """Start a try that does not count."""
        if not player.game.over:
            raise InputError("finish this try before you start another")
        player.game = Game(self.setup)

    def board(self, *, regrets: bool = True) -> list[dict[str, Any]]:
        """The finished first tries, best first, and then those under way. Ties share a rank."""
        rows = []
        for player in self.players.values():
            game = player.first
            row: dict[str, Any] = {"rank": None, "name": player.name, "steps": len(game.history)}
            row |= dict.fromkeys(("gain", "regret", "share"))
            if game.over:
                score = game.score()
                row["gain"] = round(score.gain, 2) + 0.0
                if regrets:
                    row |= {"regret": score.regret, "share": score.share}
            rows.append(row)
        playing = [row for row in rows if row["gain"] is None]
        finished = [row for row in rows if row["gain"] is not None]
        finished.sort(key=lambda row: -row["gain"])
        gains = [row["gain"] for row in finished]
        return [row | {"rank": gains.index(row["gain"]) + 1} for row in finished] + playing

    def table(self) -> pd.DataFrame:
        """The board as it is saved, with what was played in every row."""
        setup = self.setup
        columns = ["rank", "name", "steps", "gain", "regret", "share"]
        frame = pd.DataFrame(self.board(), columns=columns, dtype=object)
        about = {"currency": setup.market.currency, "env": setup.env.id, "date": setup.date}
        return frame.assign(**about, format=FORMAT)


def _comparable(name: str) -> str:
    return unicodedata.normalize("NFKC", name.translate(_JOINERS)).casefold().strip()
