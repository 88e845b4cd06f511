"""Tables and figures from the stored benchmarks. A lead is in points, and bold if it is clear."""

from __future__ import annotations

from statistics import mean

from docs.results import published
from docs.results.published import MARKETS
from es_gym.solving.solution import KNOWS
from es_gym.training.benchmark import report

from . import leads
from .leads import AGENTS, FIVE_FOLDS, rows
from .markdown import Row, names, table

TUNED_ON = 2
"""The fold whose test days are fold 0's validation days, on which settings were chosen."""
_RIVALS = {"rule": "the best rule", "linear-ppo": "linear PPO", "sac": "SAC"}
_RIVALS |= {"planner": "the best planner"}


def share(env: str, method: str, track: str = FIVE_FOLDS) -> str:
    """A method's share, in whole per cent."""
    return f"{rows(track, env)[method]['share']:z.0%}"


def points(env: str, method: str, rival: str, track: str = FIVE_FOLDS) -> str:
    """The size of a lead, in whole points. It must be clear, and the method's."""
    found = leads.lead(track, env, method, rival)
    if found is None or found.verdict != "ahead":
        raise SystemExit(f"{method} has no clear lead over {rival} in {env}: rewrite that sentence")
    return f"{100 * found.lead:.0f}"


def lead(env: str, method: str, rival: str, track: str = FIVE_FOLDS) -> str:
    """A lead with its interval."""
    return str(leads.lead(track, env, method, rival))


def lead_range(method: str, rival: str) -> str:
    """The least and the greatest lead over all markets, each of which must be clear."""
    each = [int(points(env, method, rival)) for env in MARKETS]
    return f"{min(each)} to {max(each)}"


def standing(track: str, method: str, rival: str) -> str:
    """In how many markets a method is clearly ahead of a rival, and in which it is behind."""
    found = {env: own for env in MARKETS if (own := leads.lead(track, env, method, rival))}
    ahead, behind = (
        [env for env, own in found.items() if own.verdict == side] for side in ("ahead", "behind")
    )
    losses = f"{len(behind)} ({names(behind)})" if behind else "none"
    return f"clearly ahead in {len(ahead)} of {len(found)} environments, and behind in {losses}"


def held_out_range() -> str:
    """The least and the greatest share of the agents on the planning game's held-out days."""
    summary = leads.results(FIVE_FOLDS, "HybridPlanning-v0").summary
    shares = [row["share"] for row in summary if row["setting"] and row["method"] in AGENTS]
    return f"{min(shares):.0%} to {max(shares):.0%}"


def headline() -> str:
    """A row a market, with the best method of each kind."""
    lines = []
    for env in MARKETS:
        own = rows(FIVE_FOLDS, env)
        line = {"Environment": f"`{env}`", "Best rule": _named(own.get("rule"))}
        line |= {title: f"{own[name]['share']:z.1%}" for name, title in AGENTS.items()}
        line["Best planner"] = _named(own.get("planner"))
        proofs = own["optimal"]["optimal_kind"].split("/")
        line["Optimum proven"] = "on some days" if len(proofs) > 1 else proofs == ["exact"]
        line["Optimum uses hindsight"] = own["optimal"]["knows"] == "hindsight"
        lines.append(line)
    return table(lines)


def ppo_leads() -> str:
    """PPO's lead over each kind of rival."""
    return table(
        {"PPO's lead over": f"`{env}`"}
        | {title: leads.lead(FIVE_FOLDS, env, "ppo", rival) for rival, title in _RIVALS.items()}
        for env in MARKETS
    )


def tuning_effect() -> str:
    """The most that one of PPO's leads moves without the fold that was tuned on, in points."""
    pairs = [(FIVE_FOLDS, env, "ppo", rival) for env in MARKETS for rival in _RIVALS]
    moves = [
        abs(whole.lead - untuned.lead)
        for pair in pairs
        if (whole := leads.lead(*pair)) and (untuned := leads.lead(*pair, TUNED_ON))
    ]
    return f"{100 * max(moves):.1f}"


def equal_steps() -> str:
    """The three agents after the same number of steps."""
    lines, track = [], "equal-steps"
    for env in MARKETS:
        own = rows(track, env)
        steps = sorted(own[name]["queries"] for name in AGENTS)
        line = {"Environment": f"`{env}`", "Steps": f"{steps[0]:,} to {steps[-1]:,}"}
        line |= {title: f"{own[name]['share']:z.1%}" for name, title in AGENTS.items()}
        for rival in ("linear-ppo", "sac"):
            line[f"PPO's lead over {AGENTS[rival]}"] = leads.lead(track, env, "ppo", rival)
        lines.append(line)
    return table(lines)


def every_method() -> str:
    """Each table of the five folds."""
    sections = []
    for env in published.IDS:
        results = leads.results(FIVE_FOLDS, env)
        for title, own in report.by_table(results.summary).items():
            jobs = [job for job in results.jobs if job["setting"] == own[0]["setting"]]
            own.sort(key=lambda row: (row["method"] == "optimal", KNOWS.index(row["knows"])))
            lines = table(_line(row, jobs) for row in own)
            sections.append(f"### {title}\n\n{report.caption(own[-1:])}\n\n{lines}")
    return "\n".join(sections)


def shipped() -> str:
    """The agents that ship."""
    lines = []
    for env in MARKETS:
        row = rows("shipped", env)["pretrained"]
        lines.append({"Environment": f"`{env}`", "Share": _share(row), "Steps": row["queries"]})
    return table(lines)


def hints() -> str:
    """PPO in fold 0 with hints and without, with the same settings, steps and seed."""
    lines = []
    for env in MARKETS:
        if jobs := leads.results("no-hints", env).jobs:
            (without,) = (job for job in jobs if job["method"] == "ppo")
            hinted = next(j for j in leads.results(FIVE_FOLDS, env).jobs if j["method"] == "ppo")
            assert all(hinted[key] == without[key] for key in ("fold", "seed", "fit_queries")), env
            worth = leads.lead_in([*jobs, hinted | {"method": "hinted"}], "hinted", "ppo")
            row = rows("no-hints", env)["ppo"]
            lines.append(
                {"Environment": f"`{env}`", "PPO with `hints=False`": _share(row)}
                | {"Lead of PPO with hints": worth}
            )
    return table(lines)


def other_data(track: str) -> str:
    """The shipped agents on another data set, beside their rivals."""
    lines = []
    for env in MARKETS:
        if own := rows(track, env):
            line = {"Environment": f"`{env}`", "Episodes": own["optimal"]["episodes"]}
            line["`constant`"] = f"{own['constant']['share']:z.1%}"
            for agent in (name for name in ("pretrained", "ppo") if name in own):
                line[f"`{agent}`"] = f"{own[agent]['share']:z.1%}"
                line[f"Lead of `{agent}`"] = leads.lead(track, env, agent, "constant")
            others = [n for n in own if n not in ("constant", "pretrained", "ppo", "optimal")]
            lines.append(line | {"Others": "; ".join(str(_named(own[name])) for name in others)})
    return table(lines)


def machine() -> str:
    """What the results were measured on."""
    results = leads.results(FIVE_FOLDS, MARKETS[-1])
    versions = {name: own for name, own in results.versions.items() if name != "es-gym"}
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    return f"{results.machine.partition(' of ')[2]}, with {libraries}"


def _share(row: Row) -> str | None:
    return report.interval(row, "share", "z.1%")


def _named(row: Row | None) -> str | None:
    return row and f"{row['share']:z.1%} `{row['method']}`"


def _line(row: Row, jobs: list[Row]) -> Row:
    """A method's line in its table."""
    method = row["method"]
    own = [job for job in jobs if job["method"] == method]
    line = {"Knows": row["knows"], "Method": f"`{method}`", "Episodes": row["episodes"]}
    line["Share"] = _share(row)
    if row["share_no_deal"] is not None:
        line["With a loss as no deal"] = f"{row['share_no_deal']:z.1%}"
    return line | {
        "Lead over `ppo`": None if method == "ppo" else leads.lead_in(jobs, method, "ppo"),
        "Queries to train or fit": round(mean(job["fit_queries"] for job in own)),
        "Queries an episode": round(mean(e["queries"] for job in own for e in job["episodes"])),
        "ms a decision": float(f"{1e3 * row['seconds_per_decision']:.2g}"),
        "Training, s": row["training_seconds"] and float(round(row["training_seconds"])),
    }
