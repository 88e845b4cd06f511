"""The paper's findings about its two partitions, each tested on a study."""

from __future__ import annotations

from collections.abc import Iterator

from es_gym.support.document import Finding, verdict_of

from .study import Study


def findings(study: Study, dynamic: str = "dynamic") -> list[Finding]:
    """Every finding, with the scenario `dynamic` standing for the paper's scenario 2."""
    return [*_operation(study, dynamic), _utilisation(study, dynamic), *_money(study, dynamic)]


def _operation(study: Study, dynamic: str) -> Iterator[Finding]:
    for claim, better, worse in (
        ("A fixed lease cuts curtailment and shortfall.", "fixed", "base"),
        ("Partition by need cuts both further.", dynamic, "fixed"),
    ):
        curtailed, short = (
            (study.total(worse, key), study.total(better, key))
            for key in ("curtailment_mwh", "shortfall_mwh")
        )
        yield Finding(
            claim,
            verdict_of(curtailed[1] < curtailed[0] and short[1] < short[0]),
            f"Curtailment goes from {curtailed[0]:,.0f} to {curtailed[1]:,.0f} MWh a day, and "
            f"shortfall from {short[0]:,.0f} to {short[1]:,.0f}.",
        )
    for claim, key in (
        ("Partition by need raises the energy that plants deliver.", "delivered_mwh"),
        ("Partition by need raises the energy that plants trade with the store.", "leased_mwh"),
    ):
        before, after = study.total("fixed", key), study.total(dynamic, key)
        yield Finding(
            claim,
            verdict_of(after > before),
            f"It goes from {before:,.0f} to {after:,.0f} MWh a day.",
        )


def _utilisation(study: Study, dynamic: str) -> Finding:
    before, after = study.utilisation("fixed"), study.utilisation(dynamic)
    return Finding(
        "Partition by need raises utilisation, for each plant and for the station.",
        verdict_of(bool((after > before).all())),
        f"It rises for {(after > before)[:-1].sum()} of {study.market.spot} plants, and the "
        f"station's goes from {before[-1]:.1f}% to {after[-1]:.1f}% (paper: 34.6% to 55.5%).",
    )


def _money(study: Study, dynamic: str) -> Iterator[Finding]:
    count = len(study.dates)
    surplus = study.total("fixed", "surplus")
    yield Finding(
        "Sharing all units by rating leaves a surplus for every party to gain from.",
        verdict_of(surplus > 0),
        f"The surplus is {surplus:,.0f} CNY a day, with a deal on {study.deals('fixed')} of "
        f"{count} days.",
    )
    yield earns_more(
        study, "Partition by need earns more than partition by rating.", dynamic, "fixed"
    )
    before, after = (study.lease_prices(name)[:-1] for name in ("fixed", dynamic))
    changes = ", ".join(
        f"{plant} from {old:,.0f} to {new:,.0f}"
        for plant, old, new in zip(study.market.follower_names, before, after, strict=True)
    )
    yield Finding(
        "Each plant's lease price is higher under partition by need.",
        verdict_of(bool((after > before).all()) and study.deals("fixed") > 0),
        f"The means in CNY/MWh go: {changes}. Each scenario's mean covers its own days with a "
        f"deal: {study.deals('fixed')} by rating, and {study.deals(dynamic)} by need.",
    )


def earns_more(study: Study, claim: str, better: str, worse: str) -> Finding:
    """Whether one scenario has a larger mean surplus than another."""
    more, less = study.each(better, "surplus"), study.each(worse, "surplus")
    return Finding(
        claim,
        verdict_of(bool(more.mean() > less.mean())),
        f"The surplus is {more.mean():,.0f} against {less.mean():,.0f} CNY a day: higher on "
        f"{(more > less).sum()} of {len(more)} days, and lower on {(more < less).sum()}.",
    )
