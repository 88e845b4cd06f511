"""Draws the results as one chart, docs/pictures/results.png.

python docs/results/chart.py
"""

from matplotlib.lines import Line2D
from published import HERE
from tables import by_kind

from es_gym.support.plotting import new_figure, png

TITLES = {
    "WindLease-v0": "wind lease",
    "HybridLease-v0": "hybrid lease",
    "Partition-v0": "partition",
    "Contracts-v1": "contracts",
    "Services-v1": "services",
    "WindLeasePrivate-v0": "wind lease,\nprivate costs",
    "ServicesPrivate-v0": "services,\nprivate costs",
}
KINDS = {
    "rule": ("best simple rule", "0.45", "s"),
    "linear-ppo": ("linear PPO", "#009e73", "^"),
    "sac": ("SAC", "#56b4e9", "o"),
    "ppo": ("PPO", "#0072b2", "o"),
    "planner": ("heuristic planner with the followers' model", "#d55e00", "D"),
}

if __name__ == "__main__":
    figure = new_figure(9, 5.6)
    axis = figure.subplots()
    for place, env in enumerate(TITLES):
        axis.axhspan(place - 0.5, place + 0.5, color="0.95" if place % 2 else "white", zorder=0)
        rows = by_kind(env)
        for offset, (kind, (_, colour, marker)) in enumerate(KINDS.items()):
            if row := rows.get(kind):
                y = place + 0.16 * offset - 0.32
                axis.plot([100 * row["share_low"], 100 * row["share_high"]], [y, y], color=colour)
                axis.plot(100 * row["share"], y, marker, color=colour, markersize=6)
    axis.axvline(100, color="black", linewidth=1)
    axis.set_yticks(range(len(TITLES)), TITLES.values())
    axis.set(xlim=(0, 103), ylim=(len(TITLES) - 0.5, -0.5))
    axis.set_xlabel("% of the optimum's gain on test days, with 95% intervals")
    axis.grid(axis="x", color="0.85", zorder=0)
    keys = [Line2D([], [], color=c, marker=m, label=label) for label, c, m in KINDS.values()]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    (HERE.parent / "pictures" / "results.png").write_bytes(png(figure))
