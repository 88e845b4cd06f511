"""For each paper, the report that tests its findings again on public data.

Every folder has the same files:

- `report.py`: `build(*, quick, progress, **arguments) -> Document`, the page from top to bottom.
  `arguments` go to the environment. `quick` trades depth for time, and the page then says so.
- `printed.py`: the numbers that the paper prints.
- `study.py`: the runs behind the report.
- `findings.py`: the verdicts, as pure functions of a study's results. For each, a test gives
  results on which it comes out the other way.
- `tables.py` and `figures.py`: our versions of the paper's.
- `model.py` or `model/`: only where the report runs a model or a method of the paper's own.
"""
