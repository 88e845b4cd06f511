"""`es-gym data`, and the manual's recipes on small files in the publishers' shapes."""

import json
import re
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym.training.cli import main
from tests.helpers import IDS, random_actions

PAGE = (Path(__file__).parents[2] / "docs/reference" / "real-data.md").read_text(encoding="utf-8")
RECIPES = {
    block.split()[3]: block.replace("\\\n", " ").removeprefix("es-gym data")
    for block in re.findall(r"<!-- long -->\n```sh\n(es-gym data import .*?)```", PAGE, re.DOTALL)
}
# A week across the autumn clock change.
TIMES = pd.date_range("2024-10-23 23:00", periods=7 * 96, freq="15min", tz="UTC")
STEP = np.arange(len(TIMES))
PRICE = (80 + 90 * np.sin(STEP // 4 / 3)).round(2)
WIND = (1000 + 1000 * np.cos(STEP / 24 * np.pi / 3)).round()
SUN = (4000 * np.maximum(-np.cos((STEP + 0.5) / 96 * 2 * np.pi), 0)).round()
LOAD = (9000 + 1500 * np.sin(STEP / 96 * 2 * np.pi)).round()


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        assert main(["data", *shlex.split(line)]) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


def smard(name, columns, every=1):
    local = TIMES[::every].tz_convert("Europe/Berlin").tz_localize(None)
    ends = {"Start date": local, "End date": local + pd.Timedelta(minutes=15 * every)}
    frame = pd.DataFrame({key: times.strftime("%b %d, %Y %I:%M %p") for key, times in ends.items()})
    for column, values in columns.items():
        cells = "-" if values is None else [f"{value:,.3f}"[:-1] for value in values[::every]]
        frame[f"{column} Original resolutions"] = cells
    frame.to_csv(name, sep=";", index=False, encoding="utf-8-sig")


def smard_prices():
    zones = {"Germany/Luxembourg": PRICE, "Belgium": PRICE, "France": PRICE + 1, "DE/AT/LU": None}
    smard("day-ahead-prices.csv", {f"{zone} [€/MWh]": price for zone, price in zones.items()}, 4)


def elia(name, *groups):
    times = {"datetime": [time.isoformat() for time in TIMES], "resolutioncode": "PT15M"}
    frame = pd.concat([pd.DataFrame(times | group) for group in groups]).sort_index()
    frame[::-1].to_json(name, orient="records")


def belgium():
    def output(mw, capacity, **labels):
        forecasts = {"dayahead11hforecast": mw * 0.75, "dayaheadforecast": mw * 0.9}
        return labels | {"measured": mw, "monitoredcapacity": capacity} | forecasts

    smard_prices()
    elia(
        "ods031.json",
        output(WIND, 2000.0, offshoreonshore="Offshore", region="Federal", grid="Elia"),
        output(WIND / 4, 700.0, offshoreonshore="Onshore", region="Flanders", grid="Elia"),
        output(WIND / 4, 700.0, offshoreonshore="Onshore", region="Flanders", grid="Dso"),
        output(WIND / 2, 600.0, offshoreonshore="Onshore", region="Wallonia", grid="Dso"),
    )
    elia("ods032.json", output(SUN, SUN.max(), region="Belgium"), output(SUN, 9e3, region="Namur"))
    old = pd.DataFrame(json.loads(Path("ods032.json").read_text()))
    new = old[:400].assign(gridconnectiontype="Total")
    new["measured_upscaled"] = new.pop("measured").map("{:.3f}".format).str.replace(".", ",")
    new.to_json("ods209.json", orient="records")
    old[400:].to_json("ods032.json", orient="records")
    elia("ods001.json", {"totalload": LOAD, "dayaheadforecast": LOAD + 5})


def germany():
    smard_prices()
    for name, share in (("actual", 1), ("forecasted", 0.75)):
        mw = {"Wind offshore": WIND / 2, "Wind onshore": WIND, "Photovoltaics": SUN}
        mw |= {"Photovoltaics and wind": SUN + WIND}
        energy = {f"{kind} [MWh]": values * share / 4 for kind, values in mw.items()}
        smard(f"{name}-generation.csv", energy)
    loads = {"grid load [MWh]": LOAD / 4, "Grid load incl. hydro pumped storage [MWh]": LOAD}
    smard("actual-consumption.csv", loads)


def entsoe(name, *groups):
    def spell(times):
        local = times.tz_convert("Europe/Paris")
        return [f"{t:%d/%m/%Y %H:%M:%S}" + f" ({t:%Z})" * (t.day == 27) for t in local]

    ends = zip(spell(TIMES), spell(TIMES + pd.Timedelta("15min")), strict=True)
    shared = {"MTU (CET/CEST)": [" - ".join(pair) for pair in ends], "Area": "BZN|FR"}
    pd.concat([pd.DataFrame(shared | g) for g in groups]).to_csv(name, index=False, quoting=1)


def france():
    unused = {"Intraday Period (CET/CEST)": "", "Intraday Price (EUR/MWh)": ""}
    price = {"Sequence": "Without Sequence", "Day-ahead Price (EUR/MWh)": PRICE}
    entsoe("energy-prices.csv", price | unused)
    kinds = {"Marine": "n/e", "Solar": SUN, "Wind Offshore": WIND, "Wind Onshore": WIND / 3}
    entsoe("generation.csv", *({"Production Type": k, "Generation (MW)": kinds[k]} for k in kinds))
    for name, mw in (("offshore", WIND), ("solar", SUN)):
        entsoe(f"{name}-forecast.csv", {"Day-ahead (MW)": mw * 0.75, "Intraday (MW)": mw})
    loads = {"Actual Total Load (MW)": LOAD, "Day-ahead Total Load Forecast (MW)": LOAD + 5}
    entsoe("total-load.csv", loads)


DOWNLOADS = {"belgium": belgium, "germany": germany, "france": france}


@pytest.mark.parametrize("name", sorted(RECIPES | DOWNLOADS))
def test_a_recipe_of_the_manual(run, name):
    DOWNLOADS[name]()
    assert run(RECIPES[name]).err == ""
    assert_the_week(es_gym.load_dataset(name))


def assert_the_week(data):
    assert (len(data), str(data.dates[0]), data.filled) == (7, "2024-10-24", 0)
    np.testing.assert_allclose(data.price().ravel(), PRICE)
    np.testing.assert_allclose(data.load_mw.ravel(), LOAD)
    assert set(data.sites.values()) == {"wind", "pv"}
    for site, kind in data.sites.items():
        expected = WIND / 2000 if kind == "wind" else SUN / SUN.max()
        np.testing.assert_allclose(data.actual(site).ravel(), expected, atol=1e-6)
        np.testing.assert_allclose(data.forecast(site).ravel(), 0.75 * expected, atol=3e-5)


def entsoe_py():
    """A stand-in that returns the shapes of entsoe-py 0.8.1."""
    times = TIMES.tz_convert("Europe/Paris")
    output = pd.DataFrame({"Wind Onshore": WIND, "Solar": SUN}, times)
    both = pd.concat({"Actual Aggregated": output, "Actual Consumption": output + 1}, axis=1)
    client = SimpleNamespace(
        query_generation=lambda *_, **__: pd.concat([output[:96], both.swaplevel(axis=1)[96:]]),
        query_wind_and_solar_forecast=lambda *_, **__: output * 0.75,
        query_day_ahead_prices=lambda *_, **__: pd.Series(PRICE, times)[::4],
        query_load=lambda *_, **__: pd.DataFrame({"Actual Load": LOAD}, times),
    )
    return SimpleNamespace(EntsoePandasClient=lambda api_key: client)


def gridstatus():
    """A stand-in that returns the shapes of gridstatus 0.37.0."""

    def frame(columns, *places):
        times = (TIMES + pd.Timedelta("9h")).tz_convert("America/Los_Angeles")
        table = pd.DataFrame({"Interval Start": times} | columns)
        others = [table.assign(Location=place, **dict.fromkeys(columns, 1)) for place in places]
        return lambda **_: pd.concat([table.assign(Location="CAISO"), *others])

    forecast = {"Wind MW": WIND * 0.75, "Solar MW": SUN * 0.75}
    caiso = SimpleNamespace(
        get_lmp=frame({"LMP": PRICE}),
        get_load=frame({"Load": LOAD}),
        get_renewables_hourly=frame({"Wind": WIND, "Solar": SUN}, "NP15"),
        get_renewables_forecast_dam=frame(forecast, "NP15"),
    )
    return SimpleNamespace(CAISO=lambda: caiso)


@pytest.mark.parametrize(
    ("library", "stand_in", "name"),
    [("entsoe", entsoe_py, "france"), ("gridstatus", gridstatus, "california")],
)
def test_a_recipe_for_frames(monkeypatch, library, stand_in, name):
    monkeypatch.setitem(sys.modules, library, stand_in())
    (code,) = (code for code in re.findall(r"```python\n(.*?)```", PAGE, re.S) if library in code)
    exec(code, {})
    assert_the_week(es_gym.load_dataset(name))


@pytest.mark.parametrize("env_id", IDS)
def test_every_environment_takes_an_imported_set(run, env_id):
    plain()
    run(f"{IMPORT} {WIND_SITE} --pv all.csv column=pv capacity=4000 --load all.csv column=load")
    env = es_gym.make(env_id, dataset="mine")
    env.reset(seed=0)
    assert np.isfinite(env.step(random_actions(env, 0)[0])[1])


def plain():
    columns = {"price": PRICE, "wind": WIND, "guess": WIND * 0.9, "pv": SUN, "load": LOAD}
    frame = pd.DataFrame({"time": TIMES.tz_convert("Etc/GMT-1").tz_localize(None)} | columns)
    frame.to_csv("all.csv", index=False)
    return frame


IMPORT = "import mine --currency EUR --tz UTC+1 --price all.csv column=price"
WIND_SITE = "--wind all.csv column=wind forecast=guess capacity=2000"


def test_persistence_is_shown_by_import_list_and_check(run):
    plain()
    done = run(f"{IMPORT} {WIND_SITE} --pv all.csv column=pv capacity=4000 name=roofs")
    assert "warning: roofs has no forecast" in done.err
    assert re.search(r"mine .* 6 .*persistence for roofs", run("list").out)
    listed = json.loads(run("list . --json").out)
    assert [row["persistence"] for row in listed] == [[], [], ["roofs"]]
    assert re.search(r"roofs +pv .* persistence", run("check mine").out)
    assert Path("results/data/mine.png").read_bytes().startswith(b"\x89PNG")


def test_check_reports_dropped_days_and_errors(run):
    frame = plain()
    frame.loc[100:120, "wind"] = np.nan
    frame.to_csv("all.csv", index=False)
    assert "1 of 7 days are left out" in run(f"{IMPORT} {WIND_SITE}").err
    facts = json.loads(run("check mine --json --picture p.png").out)
    assert facts["days_dropped"] == {"2024-10-25": "a gap of over two hours in wind_1.actual"}
    kept = STEP // 96 != 1
    assert (facts["days_kept"], facts["price"]["min"]) == (6, PRICE[kept].min())
    assert facts["sites"][0]["forecast_error"] == pytest.approx(0.1 * WIND[kept].mean() / 2000)


def test_the_import_shows_each_series_as_it_was_read(run):
    frame = plain().rename(columns={"load": "load [kW]"})
    frame.loc[100:101, "load [kW]"] = np.nan
    frame.drop(index=[200]).to_csv("load.csv", index=False)
    line = f"{IMPORT} {WIND_SITE} --load load.csv column=load --overwrite"
    rows = [re.split(" {2,}", row) for row in run(line).out.splitlines()[:5]]
    assert rows[0][3:] == ["from (UTC)", "to", "step", "least", "mean", "greatest", "gaps"]
    assert [row[:3] for row in rows[1:]] == [
        ["price", "price", "EUR/MWh"],
        ["wind_1", "wind", "MW"],
        ["wind_1.forecast", "guess", "MW"],
        ["load", "load [kW]", "kW"],
    ]
    mean = np.delete(LOAD, [100, 101, 200]).mean()
    span = ["2024-10-23 23:00", "2024-10-30 23:00", "15 min"]
    assert rows[4][3:] == [*span, "7500", f"{mean:.6g}", "10500", "3"]
    assert json.loads(run(f"{line} --json").out)["series"][3]["mean"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("above", "header", "beside", "megawatts"),
    [
        ("", "Wert;Einheit", ";kWh", 4e-3),
        ("", "Wert;Typ", ";负荷(万千瓦)", 10),
        ("Verbrauch 2024 in kWh\n", "Wert", "", 4e-3),
        ("Unit;kW\n\n", "Wert", "", 1e-3),
        ("Unit;kWh;kW\n", "Wert;Spitze", ";1", 4e-3),
        ("Energy in kWh\n", "Wert [MW]", "", 1),
        ("", "Wert [W]", "", 1e-6),
        ("", "Wert / kW", "", 1e-3),
        ("Rated power (kW);3600\nPrices in EUR / MWh\n", "Wert;Site", ";Roof 500 kW", 1),
    ],
    ids=range(9),
)
def test_a_unit_is_used_wherever_the_file_states_it(run, above, header, beside, megawatts):
    rows = "".join(f"{time};{value}{beside}\n" for time, value in zip(TIMES, LOAD, strict=True))
    Path("load.csv").write_text(f"{above}Zeit;{header}\n{rows}", encoding="utf-8")
    plain()
    assert run(f"{IMPORT} --load load.csv column=Wert").err == ""
    np.testing.assert_allclose(es_gym.load_dataset("mine").load_mw.ravel(), LOAD * megawatts)


def test_units_that_leave_a_doubt(run):
    frame = plain()
    frame.assign(wind=WIND / 2000, unit="kW").to_csv("kw.csv", index=False)
    run(f"{IMPORT} --wind kw.csv column=wind")  # with no capacity, it is per unit all the same
    Path("two.csv").write_bytes(b"In kW or kWh\n" + Path("all.csv").read_bytes())
    line = f"{IMPORT} --overwrite --load two.csv column=load"
    assert "load is taken as MW, but its file states kW and kWh" in run(line).err
    assert run(f"{line} unit=MW").err == run(f"{line} scale=0.001").err == ""
    frame.assign(unit="ct / kWh").to_csv("all.csv", index=False)
    assert "scale=10 for cents" in run(f"{IMPORT} --overwrite", 2).err
    assert "the typical price is" in run(f"{IMPORT} scale=1000 --overwrite").err


def test_a_wrong_time_zone_shows_in_the_pv_peak(run):
    plain()
    assert "noon" not in run(f"{IMPORT} --pv all.csv column=pv capacity=4000").err
    run(f"{IMPORT} --pv all.csv column=pv capacity=4000 tz=UTC-2 --overwrite")
    assert "peaks at 15:00, far from noon" in run("check mine").err


def test_output_of_another_year_with_its_own_header_and_separator(run):
    frame = plain()
    old = frame[["time", "wind", "guess"]].assign(time=frame["time"] - pd.DateOffset(years=5))
    Path("old.txt").write_text("a^b^c\n" * 2 + old.to_csv(sep="^", index=False), newline="")
    old_file = "old.txt header=3 separator=^"
    line = f"{IMPORT} --wind-x --wind-forecast {old_file} column=guess"
    line = line.replace("--wind-x", f"--wind {old_file} column=wind capacity=2000 {{}}")
    assert "give move=true for wind_1" in run(line.format(""), 2).err
    assert "note: wind_1 was moved 5 year(s) later" in run(line.format("move=true")).out
    np.testing.assert_allclose(
        es_gym.load_dataset("mine").forecast("wind_1").ravel(), WIND * 0.00045
    )


def test_a_cell_is_refused_only_in_the_time_that_the_other_files_cover(run):
    frame = plain()
    frame[192:].to_csv("all.csv", index=False)
    frame = pd.concat([frame.astype(str), frame[5:6].assign(wind=1)], ignore_index=True)
    line = f"{IMPORT} {WIND_SITE.replace('all.csv', 'wind.csv')}"
    frame.loc[7, "wind"] = "12 or 13"
    frame.to_csv("wind.csv", index=False)
    run(line)
    np.testing.assert_allclose(
        es_gym.load_dataset("mine").actual("wind_1").ravel(), WIND[192:] / 2000
    )
    frame.loc[300, "wind"] = "14 or 15"
    frame.to_csv("wind.csv", index=False)
    assert "line 302 has '14 or 15'" in run(f"{line} --overwrite", 2).err


def test_several_files_of_one_series_in_another_currency_and_unit(run):
    frame = plain()[["time", "price"]].set_axis(["time", "øre/kWh"], axis=1)
    frame[:400].to_csv("a.csv", index=False)
    frame[300:].to_parquet("b.parquet", index=False)
    line = "import dk --currency DKK --exchange-rate 0.134 --price b.parquet a.csv tz=UTC+1"
    assert "scale=10 for cents" in run(line, 2).err
    run(f"{line} scale=10")
    np.testing.assert_allclose(es_gym.load_dataset("dk").price("EUR").ravel(), PRICE * 1.34)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{IMPORT} --wind all.csv", "(9000, 9098, 9196, ...) after --wind all.csv"),
        (f"{IMPORT} --wind all.csv column=wind forecast=x", "give forecast=NAME after --wind"),
        (f"{IMPORT} --wind all.csv column=wind", "give capacity=MW for wind_1\n"),
        (f"{IMPORT} --wind all.csv column=wind capacity=1810", "for wind_1 or --clip"),
        (f"{IMPORT} --wind all.csv colum=wind", "did you mean 'column'"),
        (f"{IMPORT} --wind column=wind", "--wind needs a file"),
        (f"{IMPORT} --wind-forecast all.csv", "must follow its --wind"),
        (f"{IMPORT} {WIND_SITE} --wind-forecast all.csv", "wind_1.forecast is given twice"),
        (f"{IMPORT} --load absent.csv", "absent.csv: there is no such file"),
        (f"{IMPORT} --load long.csv", "where.'Price area'=DK2 (2, 2, ...) or duplicates=sum (3"),
        (f"{IMPORT} --load early.csv", "or dayfirst=false (1, 1 from 2024-01-01 23:00 UTC) after"),
        (f"{IMPORT} scale=x", "scale= after --price"),
        (f"{IMPORT} --currency DKK", "give --exchange-rate RATE"),
        (f"{IMPORT} --tz Paris", "give --tz Europe/Paris"),
        (IMPORT.replace("--tz UTC+1", ""), "give tz=ZONE after --price"),
        (IMPORT.replace("--tz UTC+1", "") + " tz=UTC", "give --utc-offset HOURS"),
        ("import x --currency EUR --tz UTC --price dkk.csv", "give --currency DKK"),
        ("import all.csv --currency EUR --price all.csv", "is a file"),
        ("import mine --currency EUR", "--price"),
        ("check nowhere", "unknown data set"),
        ("list nowhere", "no folder"),
    ],
)
def test_a_mistake_gets_one_line_in_the_command_s_own_syntax(run, line, words):
    plain()
    areas = "2024-01-01 {0}:00,DK1,1\n2024-01-01 {0}:00,DK2,2\n"
    Path("long.csv").write_text("t,Price area,p\n" + areas.format(10) + areas.format(11))
    Path("early.csv").write_text("t,p\n01/02/2024 00:00,1\n01/02/2024 01:00,1")
    Path("dkk.csv").write_text("t,SpotPriceDKK\n2024-01-01 00:00,1")
    (message,) = run(line, 2).err.splitlines()
    assert words in f"{message}\n"
    assert not Path("mine").exists()


def test_a_refused_import_leaves_the_old_set_and_list_survives_a_newer_one(run):
    plain()
    run(IMPORT)
    before = {path: path.read_bytes() for path in Path("mine").iterdir()}
    assert "give --overwrite" in run(f"{IMPORT} {WIND_SITE}", 2).err
    run(f"{IMPORT} --overwrite --wind all.csv column=wind capacity=5", 2)
    assert {path: path.read_bytes() for path in Path("mine").iterdir()} == before
    Path("mine/dataset.toml").write_text("format = 3")
    listing = run("list")
    assert "rts-gmlc" in listing.out
    assert "upgrade es-gym" in listing.err
