"""The agents that ship with the package, and the baseline `pretrained` that plays them."""

from .agent import Pretrained, load, methods_for, path_of

__all__ = ["Pretrained", "load", "methods_for", "path_of"]
