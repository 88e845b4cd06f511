"""What keeps a run's result from depending on the rest of the process. Imports torch.

Stable-Baselines3 draws from the global generators of torch and NumPy, which any other thread may
seed or draw from too. Here its draws go to generators that belong to one agent, and the global
ones are never touched.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch.overrides import TorchFunctionMode

_TORCH_DRAWS = {"normal_", "uniform_", "kaiming_uniform_"}
_BUFFER_MODULES = ("stable_baselines3.common.buffers", "sb3_contrib.common.recurrent.buffers")
_numpy_generator: ContextVar[Any] = ContextVar("generator", default=np.random)


class Generators:
    """One agent's sources of chance. A seed gives the numbers that it gives the global ones."""

    def __init__(self, seed: int) -> None:
        self.torch, self._numpy = torch.Generator(), np.random.RandomState()
        self.seed(seed)

    def seed(self, seed: int) -> None:
        """Start both anew."""
        self.torch.manual_seed(seed)
        self._numpy.seed(seed)

    def for_torch(self) -> TorchFunctionMode:
        """A block in which this thread's torch draws come from here. It slows every torch call."""
        return _TorchDraws(self.torch)

    def lend_to(self, policy: torch.nn.Module) -> None:
        """Make a policy draw its exploration noise from here."""
        for module in policy.modules():
            distribution = getattr(module, "action_dist", None)
            for name in ("sample", "sample_weights"):
                if draw := getattr(distribution, name, None):
                    setattr(distribution, name, self._drawing_here(draw))

    def _drawing_here(self, draw: Callable[..., Any]) -> Callable[..., Any]:
        def redirected(*arguments: Any, **named: Any) -> Any:
            with self.for_torch():
                return draw(*arguments, **named)

        return redirected

    @contextmanager
    def for_buffers(self) -> Iterator[None]:
        """A block in which this thread's rollout and replay buffers take samples from here."""
        for name in _BUFFER_MODULES:
            if name in sys.modules:
                vars(sys.modules[name])["np"] = _BUFFERS_NUMPY
        token = _numpy_generator.set(self._numpy)
        try:
            yield
        finally:
            _numpy_generator.reset(token)


class _TorchDraws(TorchFunctionMode):
    def __init__(self, generator: torch.Generator) -> None:
        self._generator = generator

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        own = {"generator": self._generator} if func.__name__ in _TORCH_DRAWS else {}
        return func(*args, **(kwargs or {}) | own)


class _BuffersNumpy(ModuleType):
    """NumPy as the buffers see it. They take no generator, so this is the way to give them one.

    Outside `for_buffers` it is NumPy itself, so other users of the library see no change.
    """

    def __getattr__(self, name: str) -> Any:
        return _numpy_generator.get() if name == "random" else getattr(np, name)


_BUFFERS_NUMPY = _BuffersNumpy("numpy")


_counting = threading.Lock()
_usual_threads: list[int] = []
"""Torch's number of threads before the first of the runs under way, once for each of them."""


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold torch to one thread, since its sums come out differently on several.

    Small networks gain nothing from threads anyway, and nor do the markets' small matrices.
    """
    with _counting:
        own = torch.get_num_threads()  # a new thread starts from the last number that was set
        _usual_threads.append(_usual_threads[0] if _usual_threads else own)
        torch.set_num_threads(1)
    try:
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        with _counting:
            torch.set_num_threads(_usual_threads.pop())
