"""The reader, on a file with given content."""

import pandas as pd
import pytest

from es_gym import read_series
from tests.data.helpers import TZ


@pytest.fixture
def read(tmp_path):
    def read(content, *column, **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(tmp_path / "file", *column, **{"tz": TZ} | options)

    return read
