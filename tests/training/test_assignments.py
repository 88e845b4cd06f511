"""Whatever follows `--set` or `--option` gives a result or one of our own errors."""

import contextlib
import json
import os

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import es_gym
from es_gym import registry
from es_gym.training.agents.options import OPTIONS
from es_gym.training.agents.settings import own_names, tuned
from es_gym.training.cli import build_parser
from es_gym.training.cli.common import assignments, environment_arguments
from tests.helpers import IDS

SHARED = ["dataset", "split", "engine", "render_mode", "fold", "splits", "hints", "self", "cls"]
EDGES = [0, 1, 2, -1, 0.5, 1e-300, 1e300, 10**9, 10**30, "", "auto", "human", "wind", "2020-03-10"]
KEYS = st.sampled_from(["kind", "rating_mw", "name", "train", "test", "2020-03-10"])
VALUES = st.recursive(
    st.sampled_from(EDGES) | st.none() | st.booleans() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)
ODD = [
    "{[1]: 2}",
    "{1, 2}",
    "b'x'",
    "1j",
    "...",
    "()",
    "1if",
    "9" * 5000,
    "-" * 5000 + "1",
    "1e999",
]
TEXTS = VALUES.map(json.dumps) | VALUES.map(repr) | st.sampled_from(ODD) | st.text(max_size=8)
PARSER = build_parser()


def seeded(examples):
    """The same examples on every run. `ES_GYM_EXAMPLES` multiplies their number."""
    return settings(
        max_examples=examples * int(os.environ.get("ES_GYM_EXAMPLES", "1")),
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


@seeded(200)
@given(text=st.text() | TEXTS.map("name={}".format))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(es_gym.InputError):
        assert list(assignments([text])) == [text.partition("=")[0]]


@seeded(100)
@given(value=VALUES)
def test_json_is_read_as_it_was_written(value):
    assert json.dumps(assignments([f"name={json.dumps(value)}"])["name"]) == json.dumps(value)


@pytest.mark.parametrize("depth", [21, 150, 600, 100_000])
@pytest.mark.parametrize("brackets", [("[", "]"), ('{"a":', "}"), ("(", ",)")])
def test_deep_nesting_is_named(depth, brackets):
    with pytest.raises(es_gym.InputError, match="the value of farms is nested more than 20"):
        assignments([f"farms={brackets[0] * depth}1{brackets[1] * depth}"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("row", [registry.entry(env_id) for env_id in IDS], ids=IDS)
@seeded(40)
@given(data=st.data())
def test_any_setting_makes_an_environment_that_steps(row, ten_days, data):
    fields = registry.load(row.env).market_type.params_type.model_fields
    text = f"{data.draw(st.sampled_from([*fields, *SHARED]))}={data.draw(TEXTS)}"
    with contextlib.suppress(es_gym.EsGymError, OSError):  # the command shows both as one line
        arguments = environment_arguments(PARSER.parse_args(["play", row.id, f"--set={text}"]))
        env = es_gym.make(row.id, **{"dataset": ten_days} | arguments)
        assert env.reset(seed=0)[0] in env.observation_space
        assert env.step([0.1] * env.action_space.shape[0])[0] in env.observation_space


@pytest.mark.parametrize("algorithm", OPTIONS)
@seeded(100)
@given(data=st.data())
def test_any_training_option_is_taken_or_refused(algorithm, data):
    name = data.draw(st.sampled_from([*OPTIONS[algorithm].model_fields, *own_names(), "algorithm"]))
    with contextlib.suppress(es_gym.InputError):
        chosen = tuned("WindLease-v0", algorithm, **assignments([f"{name}={data.draw(TEXTS)}"]))
        stored = json.loads(json.dumps(chosen.model_dump(mode="json")))
        assert chosen.build(**stored).checked_for(algorithm) == chosen
