"""Each market's view."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from es_gym.markets.base import Outcome
from es_gym.markets.contracts import Contracts
from es_gym.markets.hybrid_lease import HybridMarket, HybridPlanning
from es_gym.markets.own.decisions import entry_names
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.partition import Partition
from es_gym.markets.services import SERVICES, Services
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.closed_form import BAND
from es_gym.support.arrays import Floats, hourly

from .charts import Chart, bars, by_entry, lines, stairs
from .game import Game
from .view import View

_PAST_DAYS = 7


class PlainView(View):
    """Any environment, from its observation."""

    story = "You are the operator. You decide, the followers answer, and you keep the gain."

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        if not game.over:
            actions = np.random.default_rng(0).uniform(-1, 1, (8, len(game.env.action_names)))
            decisions = np.array([game.env.decode(action) for action in actions])
            self.tick = 1 if (decisions == np.rint(decisions)).all() else None

    def known(self) -> list[Chart]:
        names = self.game.env.observation_names
        return [by_entry("Observation", names, [("value", self.game.observation)])]

    def _public_answer(self, last: Outcome) -> list[Chart]:
        title = f"Followers earn, {self.market.currency}"
        return [bars(title, self.followers, [("profit", last.follower_profit)])]


class WindLeaseView(View):
    story = (
        "You run a store. Wind farms lease its capacity to absorb their forecast errors, at four "
        "prices that you name each hour. Higher rents earn more for each MW, but the farms lease "
        "less. At midnight you pay for each MWh by which the store is away from where it began."
    )
    who = "the wind farms"
    money = "Your gain is what the farms pay, less your costs. Here your profit is the same."
    labels: ClassVar[dict[str, str]] = {
        "r_ch": "r_ch: rent of charging capacity, CNY/MW",
        "r_dis": "r_dis: rent of discharging capacity, CNY/MW",
        "p_ch": "p_ch: you pay for energy taken in, CNY/MWh",
        "p_dis": "p_dis: farms pay for energy given out, CNY/MWh",
    }

    def start(self, low: Floats, high: Floats) -> Floats:
        """Each charging price starts well below its pair, which it may not pass."""
        prices: Floats = low + (high - low) * np.array([0.25, 0.5, 0.25, 0.5])
        return prices

    def stored_mwh(self, outcomes: Sequence[Outcome]) -> Floats:
        return np.array([self.market.state(outcomes[:n])[0] for n in range(len(outcomes) + 1)])

    def known(self) -> list[Chart]:
        market, day, hour = self.market, self.episode[0], self.step
        ratings = [farm.rating_mw for farm in market.params.farms]
        forecasts = zip(self.followers, (market.forecast[day] * ratings).T, strict=True)
        energy = [
            ("stored", self.stored_mwh(self.game.history)),
            ("full", np.full(25, market.params.capacity_mwh)),
            ("due at midnight", np.full(25, market.params.start_mwh)),
        ]
        return [
            stairs("Market price, CNY/MWh", [("price", market.hourly_price[day])], now=hour),
            stairs("Wind forecast, MW", forecasts, now=hour),
            lines("Stored energy, MWh", energy, now=hour),
        ]

    def _public_answer(self, last: Outcome) -> list[Chart]:
        low, bid, high = last.detail.answers[:, BAND].T
        leases = [("to charge", high - bid), ("to discharge", bid - low)]
        return [bars("Leased, MW", self.followers, leases)]

    _private_answer = _public_answer


class HybridView(View):
    story = (
        "You lease two stores to wind and PV stations: D by the day, and H by the 4-hour phase. A "
        "MWh rents for your coefficient times the mean market price. Quote too low, and they ask "
        "for more than you can deliver. Quote too high, and nobody leases."
    )
    who = "the stations"
    labels: ClassVar[dict[str, str]] = {
        "rho_d": "rho_d: rent of the daily store D, times the mean price",
        "rho_h": "rho_h: rent of the phase store H, times the mean price",
    }

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.tick = self.market.params.tick

    def _days(self, days: Sequence[int]) -> str:
        if not isinstance(self.market, HybridPlanning):
            return super()._days(days)
        if len(days) > 1:
            return f"a year of {len(days)} typical days"
        return f"a year of days like {super()._days(days)}"

    def known(self) -> list[Chart]:
        market = self.market
        days = list(market.days_of(self.episode, self.step))
        when = market.dataset.dates[days[0]] if len(days) == 1 else f"{len(days)} typical days"
        axis = f"hour of {when}"
        forecasts = zip(self.followers, np.hstack(market.stations.forecast_mw[days]), strict=True)
        return [
            stairs("Market price, USD/MWh", [("price", market.price[days])], axis, width=0.25),
            stairs("Forecast, MW", forecasts, axis),
        ]

    def _public_answer(self, last: Outcome) -> list[Chart]:
        leases = zip(("D", "H"), last.detail.largest_lease_mwh.T, strict=True)
        return [bars("Largest lease, MWh", self.followers, leases)]


class PartitionView(View):
    story = (
        "You share out tomorrow's storage units among plants, hour by hour. The units that you "
        "keep are called spot: they trade at the market price. A plant stores what it makes above "
        "its plan, and releases it when it falls short. It can carry energy only between hours in "
        "which it holds units. Nothing runs until you have shared out the whole day, so units in "
        "one hour can change what a plant does in earlier ones."
    )
    who = "the plants"
    money = (
        "Your gain is what you and the plants earn together, above what you would with no unit "
        "leased. Your profit is your equal share of that. Only the gain is scored."
    )
    tick = 1

    def label(self, name: str) -> str:
        return f"Units for {name.removesuffix('_units')}"

    def start(self, low: Floats, high: Floats) -> Floats:
        return np.floor(high / 2 / len(high))

    def stored_mwh(self, outcomes: Sequence[Outcome]) -> Floats:
        p, run = (
            self.market.params,
            self.market.dispatch(self.episode[0], outcomes[-1].detail.units),
        )
        stored: Floats = p.handover_soc * p.units * p.unit_capacity_mwh + run.energy_mwh.sum(axis=0)
        return stored

    def known(self) -> list[Chart]:
        market, day, hour = self.market, self.episode[0], self.step
        above = zip(self.followers, market.predicted_mw[day] - market.plan_mw[day], strict=True)
        return [
            stairs("Market price, CNY/MWh", [("price", market.hourly_price[day])], now=hour),
            stairs("Output above plan, MW", above, now=hour),
        ]

    def _public_answer(self, last: Outcome) -> list[Chart]:
        run = self.market.as_predicted.dispatch(self.episode[0], last.detail.units)
        flows = (run.charge_mw - run.discharge_mw)[:-1, : self.step]
        title = "Plants charge (+) and discharge (-), MW"
        note = (
            "Earlier hours can change: after each step the plants plan their whole day again, with "
            "the units that you have given them so far."
        )
        return [stairs(title, zip(self.followers, flows, strict=True), end=24, note=note)]


class ContractsView(View):
    story = (
        "You set part of a store aside for each user's contract, which earns a fixed fee. The "
        "rest you rent out in real time, which earns little in a calm period and much when prices "
        "swing. You choose before you know which is coming."
    )
    who = "the users: wind farms and PV plants"

    def label(self, name: str) -> str:
        return f"Set aside for {name.removesuffix('_mwh')}, MWh"

    def start(self, low: Floats, high: Floats) -> Floats:
        even_share: float = self.market.params.max_total_mwh / len(high)
        return np.minimum(high, even_share) / 2

    def known(self) -> list[Chart]:
        market = self.market
        charts = [bars("Contract fee a day, CNY/MWh", self.followers, [("fee", market.daily_fee)])]
        if days := self.game.env.seen_before(market.period(self.episode, self.step))[-_PAST_DAYS:]:
            past: dict[str, Any] = {"axis": "earlier days", "start": -len(days), "width": 1 / 24}
            demands = zip(self.followers, hourly(np.hstack(market.demand_mw[days])), strict=True)
            charts += [
                stairs("Market price, CNY/MWh", [("price", market.hourly_price[days])], **past),
                stairs("Demand for storage, MW", demands, **past),
            ]
        return charts

    def _public_answer(self, last: Outcome) -> list[Chart]:
        sizes = [("size", [*last.decision, last.info["pool_mwh"]])]
        return [bars("The parts of the store, MWh", [*self.followers, "real time"], sizes)]


class ServicesView(View):
    story = (
        "Your stores sell three services to a small power system. Each day you set the mark-ups "
        "above their operating cost. The gain rises with a mark-up until the users' next option "
        "is cheaper, and then it drops."
    )
    who = "the users: a grid and its wind and PV plants, as one party"
    labels: ClassVar[dict[str, str]] = {
        "peak": "Peak-shaving mark-up, CNY/MWh",
        "regulation": "Regulation mark-up, CNY/MW",
        "reserve": "Reserve mark-up, CNY/MW",
    }

    def known(self) -> list[Chart]:
        market, day = self.market, self.episode[self.step]
        floor = np.full(len(market.hours), sum(unit.min_mw for unit in market.params.units))
        loads = [("net load", market.net_load_mw[day]), ("least thermal output", floor)]
        needs, start = [("need", market.total_need_mw[day])], market.params.first_hour
        return [
            stairs("Load less wind and PV, MW", loads, start=start),
            stairs("Need for regulation and reserve, MW", needs, start=start),
        ]

    def _public_answer(self, last: Outcome) -> list[Chart]:
        sold = zip(SERVICES, last.detail.sold.sum(axis=1), strict=True)
        return [stairs("The users buy, MW", sold, start=self.market.params.first_hour)]

    def _private_answer(self, last: Outcome) -> list[Chart]:
        market, title = self.market, "The users buy, MWh"
        sold = market.sold(last).reshape(market.decision_shape)
        if market.params.blocks == 1:
            return [bars(title, SERVICES, [("sold", sold)])]
        blocks = {"start": market.params.first_hour, "width": len(market.hours) / sold.shape[1]}
        return [stairs(title, zip(SERVICES, sold, strict=True), **blocks)]


class OwnView(View):
    story = (
        "You post prices. Each follower then buys what suits it best, and you gain what they pay "
        "above your costs."
    )

    def briefing(self) -> list[str]:
        market, added = self.market, []
        if market.definition.steps:
            self.money = "Your profit is all your money. Your gain is what is scored."
        if market.parties.revenue_weight != 1:
            added.append(f"What they pay counts at a weight of {market.parties.revenue_weight:g}.")
        if controls := market.decision_names[market.decisions.prices :]:
            added.append(f"You also set {', '.join(controls)}, as far as your limits allow.")
        if market.coupled:
            added.append(f"Each step hands on {', '.join(market.states.shapes)} to the next.")
        if market.definition.end_cost:
            added.append(_said(market.definition.end_cost) or "The final state has a cost.")
        story, *others = super().briefing()
        return [" ".join([story, *added]), *others]

    def when(self, step: int) -> str:
        day, own = divmod(step, self.market.day_steps)
        if self.market.day_steps == 1 or len(self.episode) == 1:
            return super().when(step)
        return f"{self._days(self.episode[day : day + 1])}, its step {own + 1}"

    def stored_mwh(self, outcomes: Sequence[Outcome]) -> Floats | None:
        """The sum of the observed states whose names end in `_mwh`."""
        states, observed = self.market.states, self.market.observed
        names = [name for name in states.shapes if name.endswith("_mwh") and name in observed]
        path = np.array([states.start, *(outcome.detail.state_vector for outcome in outcomes)])
        stored = [path[:, states.places[name]] for name in names]
        return np.hstack(stored).sum(axis=1) if stored else None

    def label(self, name: str) -> str:
        controls = self.market.decision_names[self.market.decisions.prices :]
        return name if name in controls else f"{name}, {self.market.currency}"

    def rule(self) -> str:
        said = _said(self.market.definition.price_rules)
        return f"{super().rule()}. {said}" if said else super().rule()

    def known(self) -> list[Chart]:
        market, now = self.market, self.game.env.situation
        ahead = market.definition.known_ahead
        seen = {name: now.values[name] for name in market.observed if name not in ahead}
        single = {
            name: own for name, own in seen.items() if market.definition.steps and not own.ndim
        }
        states = [name for name in single if name in market.states.shapes]
        groups = {"The state": states, "This step": [name for name in single if name not in states]}
        return [
            *(
                by_entry(title, names, [(title, np.array([single[name] for name in names]))])
                for title, names in groups.items()
                if names
            ),
            *(self._chart(name, own) for name, own in seen.items() if name not in single),
            *(self._chart(name, market.series[name][now.day], "Today's ") for name in ahead),
        ]

    def _public_answer(self, last: Outcome) -> list[Chart]:
        bought = zip(self.followers, last.detail.bought, strict=True)
        prices = self.market.decision_names[: self.market.decisions.prices]
        own = [self._chart(name, values, "Your ") for name, values in last.detail.operator.items()]
        return [by_entry("The followers buy", prices, bought), *own]

    @staticmethod
    def _chart(name: str, values: Floats, whose: str = "") -> Chart:
        return by_entry(whose + name, entry_names(name, np.shape(values)), [(name, values)])


def _said(function: Any) -> str | None:
    """What a user's function says of itself."""
    return inspect.getdoc(function) if inspect.isfunction(function) else None


_VIEWS: dict[type[Any], type[View]] = {
    WindLease: WindLeaseView,
    HybridMarket: HybridView,
    Partition: PartitionView,
    Contracts: ContractsView,
    Services: ServicesView,
}


def view_of(game: Game) -> View:
    """The view of a game as it stands.

    A user's environment round a built-in market gets the plain one, since it may hide a series.
    """
    if isinstance(game.market, OwnMarket):
        return OwnView(game)
    for kind, view in _VIEWS.items():
        if game.setup.built_in and isinstance(game.market, kind):
            return view(game)
    return PlainView(game)
