"""How much a far longer search adds to the wind lease's `optimal`, on evenly spread test days.

python docs/results/wind_optimum.py
"""

import numpy as np

import es_gym

DAYS = 20

if __name__ == "__main__":
    env = es_gym.make("WindLease-v0", split="test")
    added = []
    for episode in np.linspace(0, len(env.unwrapped.episodes) - 1, DAYS).round().astype(int):
        usual = es_gym.solve(env, episode=episode)
        longer = es_gym.solve(env, episode=episode, levels=141, effort=3)
        added.append(longer.gain / usual.gain - 1)
        print(f"{usual.dates[0]} {added[-1]:+.3%} ({usual.seconds:.1f} s, {longer.seconds:.1f} s)")
    print(f"mean {np.mean(added):+.3%}, least {min(added):+.3%}, most {max(added):+.3%}")
