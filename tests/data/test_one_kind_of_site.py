"""A data set with only wind or only PV: the error holds an argument that works."""

import argparse
import re
import shlex

import numpy as np
import pytest

import es_gym
from es_gym import DataError
from es_gym.training.cli import main
from es_gym.training.cli.common import add_environment_arguments, environment_arguments
from tests.helpers import random_actions, with_frame

IDS = [env_id.removeprefix("es_gym/") for env_id in es_gym.ids()]


def only(data, *kinds):
    sites = {site: kind for site, kind in data.sites.items() if kind in kinds}
    return with_frame(data, data.frame, name="mine", sites=sites)


def refusal(env_id, data, **arguments):
    with pytest.raises(DataError, match=r"has no (wind|PV)") as caught:
        es_gym.make(env_id, dataset=data, **arguments)
    assert "bundled" not in str(caught.value)
    return str(caught.value)


def pasted(message):
    """The message's argument as Python reads it, which must be how the command reads its flag."""
    code, flag = re.search(r"give (.+) or, to a command, (.+)$", message).groups()
    assert '"' not in flag.removeprefix('--set "').removesuffix('"')  # PowerShell 5 would drop it
    parser = argparse.ArgumentParser()
    add_environment_arguments(parser)
    arguments = eval(f"dict({code})")
    assert environment_arguments(parser.parse_args(shlex.split(flag))) == arguments
    return arguments


@pytest.mark.parametrize("kind", ["wind", "pv"])
@pytest.mark.parametrize("env_id", IDS)
def test_the_argument_works_when_pasted(ten_days, env_id, kind):
    data, arguments = only(ten_days, kind), {}
    if env_id == "Rental-v0":  # its stations stand in its file, and no argument changes them
        with pytest.raises(DataError, match=r"Rental-v0: series: .*has no"):
            es_gym.make(env_id, dataset=data)
        return
    if env_id.startswith("WindLease") and kind == "pv":  # its farms can only be wind farms
        assert "import it again with --wind" in refusal(env_id, data)
        return
    if not env_id.startswith("WindLease"):
        arguments = pasted(refusal(env_id, data))
    env = es_gym.make(env_id, dataset=data, **arguments)
    env.reset(seed=0)
    assert np.isfinite(env.step(random_actions(env, 0)[0])[1])


def test_the_argument_keeps_what_the_user_gave(ten_days):
    data = only(ten_days, "pv")
    plants = [{"kind": "wind", "rating_mw": 7, "tariff": 9}, {"kind": "wind", "rating_mw": 8}]
    arguments = pasted(refusal("Partition-v0", data, plants=plants))
    assert arguments == {"plants": [plant | {"kind": "pv"} for plant in plants]}
    assert "with --wind and --pv" in refusal("Partition-v0", only(ten_days))


def test_the_command_takes_its_own_advice(ten_days, tmp_path, capsys):
    folder = only(ten_days, "wind").save(tmp_path)
    line = ["solve", "Services-v0", "--method", "random", "--dataset", str(folder)]
    assert main(line) == 2
    advice = capsys.readouterr().err.partition("to a command,")[2]
    assert main([*line, *shlex.split(advice)]) == 0
