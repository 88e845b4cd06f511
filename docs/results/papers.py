"""Runs the reports on the five papers, and keeps their verdicts and tables.

    python docs/results/papers.py [MARKET ...] [--metered FOLDER]

`papers/MARKET/DATA.json` is the report.json of `es-gym reproduce`. `--metered` is as in measure.py.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from published import BOTH, METERED, report_data, report_path

from es_gym import registry
from es_gym.support.files import to_json, write_text


def keep(market: str, dataset: str, metered: Path | None) -> None:
    """Run a report, and replace its file."""
    arguments = {} if dataset == BOTH else {"dataset": dataset}
    if dataset in METERED:
        if metered is None:
            print(f"{market}: no --metered, so {dataset} is left out")
            return
        arguments = {"dataset": str(metered / dataset)}
    document = registry.load(registry.REPORTS[market])(quick=False, progress=True, **arguments)
    report_path(market, dataset).parent.mkdir(parents=True, exist_ok=True)
    write_text(report_path(market, dataset), to_json(document.to_dict()) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("markets", nargs="*", default=registry.REPORTS, metavar="MARKET")
    parser.add_argument("--metered", type=Path, metavar="FOLDER")
    given = parser.parse_args()
    for name in given.markets:
        for data in report_data(name):
            keep(name, data, given.metered)
