"""Fetching JSON politely, within limits of time, size and tries."""

from __future__ import annotations

import json
import re
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPException, HTTPResponse
from time import monotonic, sleep
from typing import Any, TypeVar

from ...errors import DataError, InputError
from ...version import __version__
from ..limits import check_bytes

T = TypeVar("T")

TRIES = 5
LONGEST_WAIT = 60.0  # seconds between two tries, whatever the server asks for
MOST_REPLY_BYTES = 5_000_000  # a week of quarter-hours is about 20 kB
_PASSING = (408, 425, 429)  # with 5xx, the statuses after which another try may succeed


@dataclass
class Server:
    """A tree of JSON files, asked for one at a time.

    Args:
        address: the tree's root.
        pause: the seconds of rest before each request but the first.
        timeout: the seconds that a reply may stay silent, or go on arriving.
    """

    address: str
    pause: float
    timeout: float
    requests: int = 0

    def __post_init__(self) -> None:
        if not re.fullmatch(r"https?://[!-~]+", str(self.address)):
            raise InputError(f"address must be a URL with http or https, not {self.address!r}")
        for name, least in (("pause", 0), ("timeout", 0.01)):
            seconds = getattr(self, name)
            if not isinstance(seconds, int | float) or not least <= seconds <= 600:
                raise InputError(f"{name} must be {least} to 600 seconds, not {seconds!r}")

    def get(self, path: str, parse: Callable[[Any], T]) -> T | None:
        """What `parse` makes of a file, or None if the server has no such file.

        A reply that is cut off, or for which `parse` raises a `ValueError`, is asked for again.
        """
        url, wait = f"{self.address.rstrip('/')}/{path}", self.pause * bool(self.requests)
        request = urllib.request.Request(url, headers={"User-Agent": f"es-gym/{__version__}"})
        for attempt in range(TRIES):
            sleep(wait)
            wait = max(self.pause, 2.0**attempt)
            self.requests += 1
            try:
                with urllib.request.urlopen(request, timeout=self.timeout) as reply:
                    return parse(json.loads(self._body(reply)))
            except urllib.error.HTTPError as error:
                error.close()
                if error.code == 404:
                    return None
                cause = f"HTTP status {error.code}"
                if error.code < 500 and error.code not in _PASSING:
                    raise DataError(f"{url} was refused with {cause}") from None
                if re.fullmatch("[0-9]{1,9}", asked := error.headers.get("Retry-After", "")):
                    wait = max(wait, min(float(asked), LONGEST_WAIT))
            except (OSError, HTTPException) as error:
                cause = str(getattr(error, "reason", error)) or type(error).__name__
            except (ValueError, RecursionError) as error:
                cause = f"the reply is damaged: {error}"
        raise DataError(f"{url} failed {TRIES} times ({cause[:200]})")

    def _body(self, reply: HTTPResponse) -> bytes:
        content, deadline = bytearray(), monotonic() + self.timeout
        while block := reply.read1(1 << 16):
            content += block
            check_bytes(len(content), MOST_REPLY_BYTES)
            if monotonic() > deadline:
                raise TimeoutError("timed out")
        return bytes(content)
