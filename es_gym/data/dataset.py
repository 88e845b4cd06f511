"""A data set in memory: whole days of prices, load, and wind and PV output."""

from __future__ import annotations

import copy
import datetime as dt
import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd

from ..errors import DataError, InputError, unknown
from ..support.arrays import Floats
from ..support.readonly import FrozenDict, ReadOnly
from .build import Capacity, Frame, build
from .columns import KINDS, checked_table
from .currency import PER_EUR, rate_between
from .days import cut_days, table_of, whole_table
from .doubts import DoubtError, warn
from .fingerprints import fingerprints, unshared
from .remix import Factors, MadeUp, remixed
from .settings import check_exchange_rate, check_offset, check_persistence, is_number
from .splits import SPLITS, Splitting
from .store import located, write


class Dataset(ReadOnly):
    """Whole days of quarter-hourly series. Arrays have shape (days, 96).

    A data set is read-only, since cached results are filed under its `hash`.

    Args:
        frame: format 1's columns on a UTC index of quarter-hour starts; NaN marks a gap.
        name: shown in results and messages.
        currency: the currency of `price`.
        utc_offset_hours: the fixed offset at whose midnight a day starts.
        sites: each site's kind, "wind" or "pv", in order.
        exchange_rate: euros per unit of `currency`, for one other than EUR, USD and CNY.
        persistence: the sites whose forecast is only the day before's output.
        notes: where the series came from, and what was done to them.
        made_up: which days are made up, and from which real ones. `remix` sets it.

    Attributes:
        dates: the days that are kept.
        dropped: each day that is left out, with the reason.
        filled: how many values of the kept days are interpolated.
        splitting: the rule behind `split`.
    """

    splitting = Splitting()
    made_up: MadeUp | None = None
    _writable = ()
    _real: Dataset | None = None
    """The real days alone, if made-up ones follow them."""

    def __init__(
        self,
        frame: pd.DataFrame,
        *,
        name: str,
        currency: str,
        utc_offset_hours: float,
        sites: Mapping[str, str],
        exchange_rate: float | None = None,
        persistence: Sequence[str] = (),
        notes: Sequence[str] = (),
        made_up: MadeUp | None = None,
    ) -> None:
        self.name = name
        self.currency = currency
        self.utc_offset_hours = utc_offset_hours
        self.sites: Mapping[str, str] = FrozenDict(sites)
        self.exchange_rate = exchange_rate
        self.persistence = tuple(persistence)
        self.notes = tuple(notes)
        check_offset(utc_offset_hours, name)
        try:
            check_exchange_rate(exchange_rate, currency)
            check_persistence(self.persistence, sites)
            self._frame = checked_table(frame, self.sites)
        except DataError as error:
            raise DataError(f"data set {name!r}: {error}") from None
        self._days = cut_days(self._frame, utc_offset_hours)
        self.dates = self._days.dates
        self.dropped = self._days.dropped
        self.filled = self._days.filled
        if not self.dates:
            raise DataError(f"data set {name!r} has no whole day: {self.dropped[self._days.first]}")
        self._index = {date: day for day, date in enumerate(self.dates)}
        self.made_up = made_up
        if made_up and made_up.first > self.dates[0]:
            start = pd.Timestamp(made_up.first, tz="UTC") - pd.Timedelta(hours=utc_offset_hours)
            self._real = self._like(self._frame[self._frame.index < start], name)
        self._seal()

    @classmethod
    def from_frame(
        cls,
        frame: Frame,
        *,
        currency: str,
        utc_offset_hours: float,
        name: str = "own data",
        sites: Mapping[str, str] | None = None,
        capacity_mw: Mapping[str, Capacity] | None = None,
        units: Mapping[str, str] | None = None,
        exchange_rate: float | None = None,
        clip: bool = False,
        move: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> Dataset:
        """A data set from series with steps of up to an hour, over the whole days that they share.

        A site with no forecast gets a persistence forecast. That, clipped output and days that are
        left out each give a `DataWarning`.

        Args:
            frame: a DataFrame or a dict of Series, on interval starts with a time zone: `price`
                per MWh, `load` if there is one, and for each site `<site>.actual` (or just
                `<site>`) and `<site>.forecast` if there is one.
            currency: the currency of `price`.
            utc_offset_hours: the fixed offset at whose midnight a day starts.
            name: shown in results and messages.
            sites: each site's kind, "wind" or "pv". Names that start with "wind", "pv" or
                "solar" need none.
            capacity_mw: for each site that is not per unit, a number, a Series or "peak".
            units: for each column of load or output that is not in MW, "kW" or "GW", or "kWh",
                "MWh" or "GWh" an interval.
            exchange_rate: euros per unit of `currency`, for one other than EUR, USD and CNY.
            clip: clip output to 0..1 per unit, however far outside it lies.
            move: the sites whose output is of another year, to be moved to that of the prices.
            notes: kept with the data set, such as its sources.
        """
        if not isinstance(currency, str) or not currency.strip():
            raise InputError(f"currency must be a code such as 'EUR', not {currency!r}")
        currency = currency.strip().upper()
        if currency not in PER_EUR and exchange_rate is None:
            raise DoubtError(
                f"the markets need to know the euros per {currency}", ("exchange_rate", ...)
            )
        for argument, value in (("sites", sites), ("capacity_mw", capacity_mw), ("units", units)):
            if not isinstance(value, Mapping | None):
                raise InputError(f"{argument} must be a dict by name, not {type(value).__name__}")
        check_offset(utc_offset_hours, name)
        if not isinstance(move, list | tuple):
            raise InputError(f"move must be a list of sites, not {move!r}")
        built = build(frame, sites, capacity_mw or {}, units or {}, utc_offset_hours, clip, move)
        dataset = cls(
            built.frame,
            name=name,
            currency=currency,
            utc_offset_hours=utc_offset_hours,
            sites=built.sites,
            exchange_rate=exchange_rate,
            persistence=built.persistence,
            notes=[*notes, *built.notes],
        )
        dataset.warn_of_dropped_days()
        return dataset

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write a folder. Even if this is killed, the folder holds the old data set or the new."""
        fields = {
            "name": str(self.name),
            "currency": self.currency,
            "exchange_rate": None if self.exchange_rate is None else float(self.exchange_rate),
            "utc_offset_hours": float(self.utc_offset_hours),
            "persistence": list(self.persistence) or None,
            "notes": list(self.notes) or None,
            "sites": self.sites,
            "made_up": self.made_up,
        }
        return write(self._frame, fields, located(folder), overwrite)

    def warn_of_dropped_days(self) -> None:
        """Issue a `DataWarning` if any days are left out."""
        if dates := [str(date) for date in self.dropped]:
            shown = ", ".join(dates[:5]) + (", ..." if len(dates) > 5 else "")
            warn(
                f"data set {self.name!r}: {len(dates)} of {len(dates) + len(self)} days are "
                f"left out for gaps that cannot be filled ({shown})"
            )

    def __len__(self) -> int:
        return len(self.dates)

    def __repr__(self) -> str:
        return f"<Dataset {self.name!r}: {len(self)} days, {self.dates[0]} to {self.dates[-1]}>"

    def __deepcopy__(self, memo: object) -> Dataset:
        return self  # nothing changes a data set, and Gymnasium copies every argument

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of format 1's table, gaps included. Editing it does not change the data set."""
        return self._frame.copy()

    @property
    def has_load(self) -> bool:
        """Whether the data set has a load column."""
        return "load" in self._days.columns

    @property
    def load_mw(self) -> Floats:
        """The load."""
        if not self.has_load:
            raise DataError(
                f"data set {self.name!r} has no load, which this market needs; "
                "import it again with --load, or use the bundled set 'rts-gmlc'"
            )
        return self._days.columns["load"]

    def price(self, currency: str | None = None, exchange_rate: float | None = None) -> Floats:
        """The price per MWh in `currency`. `exchange_rate` is `currency` per unit of the data's."""
        if exchange_rate is None:
            wanted = currency or self.currency
            exchange_rate = rate_between(self.currency, wanted, self.exchange_rate, self.name)
        elif not is_number(exchange_rate) or exchange_rate <= 0:
            raise InputError(f"exchange_rate must be a positive number, not {exchange_rate!r}")
        return self._days.columns["price"] * exchange_rate

    def actual(self, site: str) -> Floats:
        """A site's output per unit of its rating."""
        return self._output(site, "actual")

    def forecast(self, site: str) -> Floats:
        """A site's day-ahead forecast per unit of its rating."""
        return self._output(site, "forecast")

    def assign_sites(self, kinds: Sequence[str]) -> list[str]:
        """A site for each participant: the i-th of a kind gets that kind's i-th, wrapping round."""
        taken: Counter[str] = Counter()
        assigned = []
        for kind in kinds:
            sites = [site for site, its_kind in self.sites.items() if its_kind == kind]
            if not sites:
                raise DataError(f"data set {self.name!r} has no {KINDS.get(kind, kind)} site")
            assigned.append(sites[taken[kind] % len(sites)])
            taken[kind] += 1
        return assigned

    def with_splits(self, fold: int = 0, splits: Mapping[str, str] | None = None) -> Dataset:
        """The same days, split as an environment's arguments `fold` and `splits` say."""
        splitting = Splitting.of(fold, splits)
        if splitting == self.splitting:
            return self
        other = copy.copy(self)
        vars(other)["splitting"] = splitting
        return other

    def remix(
        self,
        days: int,
        seed: int = 0,
        price_level: Factors = (1, 1),
        price_spread: Factors = (1, 1),
    ) -> Dataset:
        """A data set of made-up days, from the training split alone.

        Each takes its prices and load from one day, its wind from another and its PV from a third,
        forecasts included. Their dates follow this data set's last, and they remember their
        sources, also when saved.

        Args:
            days: how many to make.
            seed: the same seed gives the same days.
            price_level: the range of a factor, drawn for each day, on its mean price.
            price_spread: the range of a factor on its prices' swing round that mean.
        """
        training = self.split("train")
        made, used = remixed(
            self._days.columns, self.sites, training, days, seed, price_level, price_spread
        )
        after = self._days.first + dt.timedelta(self._days.span)
        frame = table_of(
            made, [after + dt.timedelta(n) for n in range(days)], self.utc_offset_hours
        )
        note = (
            f"{days} made-up days, remixed from the training days of {self.name} with seed {seed}."
        )
        made_up = MadeUp(after, self.real_days_behind(used))
        return self._like(frame, f"{self.name}, remixed", note, made_up=made_up)

    def with_made_up_days(self, more: Dataset) -> Dataset:
        """This data set, followed by the days that its `remix` made, as `made_up_days`.

        They are in no split, so nothing is fitted or scored on them, but a market adds them to its
        training episodes. It refuses to if they were made from days that its splits hold out.
        """
        if more.sites != self.sites or more.dates[0] <= self.dates[-1]:
            raise InputError(f"{more.name!r} is not a remix of {self.name!r}")
        if more.made_up is None:
            warn(f"{more.name!r} does not say what it was made from, so it may hold held-out days")
        parts = [part.made_up for part in (self, more) if part.made_up]
        sources = {date: marks for part in parts for date, marks in part.sources.items()}
        made_up = MadeUp(self.made_up.first if self.made_up else more.dates[0], sources)
        # Its own days are taken as they were cut, so that no gap is filled from a made-up day.
        own = whole_table(self._days, self.utc_offset_hours)
        frame = pd.concat([own, more._frame])
        joined = self._like(frame, self.name, *more.notes[-1:], made_up=made_up)
        vars(joined).update(splitting=self.splitting, _real=self._real or self)
        return joined

    @property
    def made_up_days(self) -> range:
        """The indices of the days that `with_made_up_days` has added."""
        return range(len(self._real or self), len(self))

    def check_made_up_days(self) -> None:
        """Refuse to train on `made_up_days` that were made from validation or test days."""
        sources = self.made_up.sources if self.made_up else {}
        held_out = [
            date
            for day, date in enumerate(self._real.dates if self._real else ())
            if str(date) in sources
            and self.splitting.name_of(date, self.week(day)) in ("validation", "test")
        ]
        if held_out:
            raise InputError(
                f"the made-up days of {self.name!r} were made from {len(held_out)} of the days "
                f"that these splits hold out, such as {held_out[0]}: make them by "
                "data.with_splits(fold, splits).remix(...), with the environment's fold or splits"
            )

    def real_days_behind(self, days: Iterable[int]) -> dict[str, Sequence[str]]:
        """The dates of some days, each with the fingerprints that no other day shares.

        Made-up days are replaced by all the real days that this data set's were made from.
        """
        dates = {self.dates[day] for day in days}
        real = {date for date in dates if not self.made_up or date < self.made_up.first}
        behind = dict(self.made_up.sources) if self.made_up and real != dates else {}
        prints = unshared(fingerprints((self._real or self)._frame, self.sites)) if real else {}
        behind |= {date: sorted(prints.get(date, ())) for date in map(str, real)}
        return dict(sorted(behind.items()))

    def split(self, split: str) -> tuple[int, ...]:
        """The indices of a split's days."""
        if split not in SPLITS:
            raise unknown("split", split, SPLITS)
        days = tuple(
            day
            for day, date in enumerate((self._real or self).dates)
            if split in ("all", self.splitting.name_of(date, self.week(day)))
        )
        if not days:
            advice = (
                f"give splits a {split} span in it" if self.splitting.spans else "use split='all'"
            )
            raise DataError(f"data set {self.name!r} has no {split} day; {advice}")
        return days

    def week(self, day: int) -> int:
        """The number of a day's week, from 0. Under 35 days, each day counts as a week."""
        real = (self._real or self)._days
        return (self.dates[day] - real.first).days // (7 if real.span >= 35 else 1)

    def day(self, date: str | dt.date) -> int:
        """The index of a date."""
        if isinstance(date, dt.datetime):
            date = date.date()
        try:
            wanted = date if isinstance(date, dt.date) else dt.date.fromisoformat(str(date))
        except ValueError:
            raise InputError(f"date {date!r} is not a date of the form YYYY-MM-DD") from None
        if wanted in self.dropped:
            raise InputError(f"date {wanted} is left out of {self.name!r}: {self.dropped[wanted]}")
        if wanted not in self._index:
            raise InputError(
                f"date {wanted} is not in data set {self.name!r}, "
                f"which runs from {self.dates[0]} to {self.dates[-1]}"
            )
        return self._index[wanted]

    @cached_property
    def hash(self) -> str:
        """A SHA-256 of everything that a market reads from the data set."""
        header = (self.currency, self.exchange_rate, self.sites, self._days.first, self._days.span)
        total = hashlib.sha256(repr((header, self.dates)).encode())
        total.update(self._real.hash.encode() if self._real else b"")
        for name, values in self._days.columns.items():
            total.update(name.encode() + values.tobytes())
        return total.hexdigest()

    def _like(
        self, frame: pd.DataFrame, name: str, *notes: str, made_up: MadeUp | None = None
    ) -> Dataset:
        """A data set with other series, but the same sites and settings."""
        return Dataset(
            frame,
            name=name,
            currency=self.currency,
            utc_offset_hours=self.utc_offset_hours,
            sites=self.sites,
            exchange_rate=self.exchange_rate,
            persistence=self.persistence,
            notes=[*self.notes, *notes],
            made_up=made_up,
        )

    def _output(self, site: str, part: str) -> Floats:
        if site not in self.sites:
            raise unknown("site", site, self.sites)
        return self._days.columns[f"{site}.{part}"]
