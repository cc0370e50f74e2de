import json

import pytest

import klr
from klr.cli import main


@pytest.fixture
def mgus(tmp_path):
    data = klr.datasets.load_mgus2().head(300)
    data = data.assign(family=data["id"] // 2, chance=data["age"] / 100)
    data.to_csv(tmp_path / "mgus.csv", index=False)
    return str(tmp_path / "mgus.csv"), data


@pytest.mark.parametrize(
    ("command", "function", "more"),
    [
        ("test", klr.kernel_logrank, {}),
        ("interaction", klr.interaction_logrank, {"by": "sex"}),
        ("check-cox", klr.check_cox, {}),
    ],
)
def test_the_flags_give_the_librarys_result(mgus, capsys, command, function, more):
    options = {"cluster": "family", "weights": "1 / chance", "weight_type": "sampling", "rng": 1, "n_resamples": 99}
    options |= {"cause": "death", "censored": "censored", "competing": "incidence"} | more
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert main([command, mgus[0], "Surv(months, first) ~ hgb", "--json", *flags]) == 0
    expected = function("Surv(months, first) ~ hgb", mgus[1], **options)
    assert json.loads(capsys.readouterr().out) == expected.to_dict() | {"subset": None}


def test_weights_without_their_kind_name_the_flag(mgus, capsys):
    assert main(["test", mgus[0], "Surv(months, death) ~ age", "--weights", "chance"]) == 1
    assert "--weight-type" in capsys.readouterr().err
