"""Data sets: format 1, splits, currencies, the bundled data, and the reader for users' files."""

from .dataset import Dataset
from .loading import load_dataset
from .reader import read_series
from .splits import SPLITS
from .store import BUNDLED, FORMAT

__all__ = ["BUNDLED", "FORMAT", "SPLITS", "Dataset", "load_dataset", "read_series"]
