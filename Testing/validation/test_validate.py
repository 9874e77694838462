import csv

import pytest
from PIL import Image

from nsht.cli.main import run
from nsht.sampling.rings import RingScheme
from nsht.validation import experiments, repair
from nsht.validation.tissues import crossing
from nsht.validation.trial import FOUR_SHELLS, ONE_SHELL, Trial
from nsht.validation.tuning import LAMBDAS, METHODS, errors_at, tuned


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_descent_finds_the_best_lambda(method):
    trial = Trial(ONE_SHELL, crossing(45), 20, 50)
    best = min(errors_at(trial, method, value).coefficients for value in LAMBDAS[::2])
    assert tuned(trial, method)[0].coefficients <= best * 1.001


def test_the_experiments_measure_what_the_product_does():
    trial = Trial(FOUR_SHELLS, crossing(45), 20, 50)
    product = trial.errors(trial.fit("signal", lambda_angular=0.01, lambda_radial=0.1))
    measured = errors_at(trial, METHODS[1], 0.01, 0.1)
    assert product.coefficients == pytest.approx(measured.coefficients, rel=1e-3)


def test_the_command_writes_plots_and_a_table_and_keeps_them(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(experiments, "ANGLES", (30, 90))
    monkeypatch.setattr(experiments, "ANISOTROPIES", (0.6, 0.8))
    monkeypatch.setattr(repair, "SCHEMES", (RingScheme(1000, (4,)),))
    assert run(["validate", "-o", str(tmp_path), "--draws", "5"]) == 0
    with open(tmp_path / "validation.csv") as table:
        rows = list(csv.DictReader(table))
    assert {row["experiment"] for row in rows} == {
        "band-limit",
        "conditioning",
        "best",
        "sweep",
        "peaks",
        "repair",
    }
    errors = {r["method"]: float(r["value"]) for r in rows if r["measure"] == "peak error"}
    assert errors["corrected"] < errors["still"] + 1 < errors["as scanned"] - 3
    assert "of lost slices found" in capsys.readouterr().out
    (gain,) = (r for r in rows if (r["method"], r["x"]) == ("ring grid", "8"))
    assert float(gain["value"]) == pytest.approx(1.113, abs=1e-3)
    assert [Image.open(path).width > 500 for path in tmp_path.glob("*.png")] == [True] * 8
    assert run(["validate", "-o", str(tmp_path)]) == 1
    assert "--force" in capsys.readouterr().err
