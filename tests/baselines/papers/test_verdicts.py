import json

import numpy as np
import pytest

from es_gym import registry
from es_gym.support.document import QUICK_WARNING, Document, Finding, weigh
from es_gym.training.cli import main


@pytest.mark.parametrize(
    ("margins", "verdict"),
    [
        (0.02, "holds"),
        (-0.02, "does not hold"),
        (0.01, "too close to call"),
        (np.nan, "too close to call"),
        ([], "too close to call"),
        ([1, 1, 1, -1], "holds"),
        ([-1, -1, -1, 0], "does not hold"),
        ([1, 1, -1], "mixed"),
        ([1, 1, 0], "mixed"),
        ([1, 1, 0, 0], "too close to call"),
    ],
)
def test_a_verdict_needs_most_trials_to_agree_clearly(margins, verdict):
    assert weigh(margins, close=0.01) == verdict


def build(*, quick, progress):
    document = Document("A paper", quick=quick)
    document.add_findings([Finding("It pays.", "holds", "It earns 2.")])
    return document


@pytest.mark.parametrize("quick", [True, False])
def test_every_form_of_a_quick_report_warns_against_its_verdicts(
    quick, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(registry, "load", lambda name: build)
    main(["reproduce", "contracts", "--out", str(tmp_path), *["--quick"] * quick])
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")):
        assert (QUICK_WARNING in text) == ("olds (quick run):" in text) == quick
        assert "It pays." in text
    stored = json.loads((tmp_path / "report.json").read_text())
    assert stored["warning"] == (QUICK_WARNING if quick else None)
