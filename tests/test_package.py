import os
import subprocess
import sys
from pathlib import Path

import pytest

import pysvy as sv
from pysvy import cli

PNG = b"\x89PNG"


def test_importing_is_light_and_fitting_needs_no_altair():
    code = """
import sys, pysvy as sv
assert not {"scipy", "pandas", "altair"} & set(sys.modules)
sv.fit_spatial, sv.stratified_index, sv.simulate, sv.datasets
assert "altair" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_every_public_name_resolves():
    assert all(getattr(sv, name).__doc__ for name in sv.__all__)


def test_the_stub_matches_the_extension():
    from pysvy import _core

    stub = Path(_core.__file__).with_name("_core.pyi").read_text()
    for name in _core.__all__:
        assert f"class {name}" in stub or f"def {name}" in stub


def test_demo(tmp_path):
    command = [Path(sys.executable).with_name("pysvy"), "demo"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "simulated data" in run.stdout
    assert "truth" in run.stdout
    assert (tmp_path / "pysvy-demo.png").read_bytes().startswith(PNG)


@pytest.mark.usefixtures("real_data")
def test_demo_on_pollock(tmp_path, capsys):
    assert cli.main(["demo", "--data", "pollock", "--output", str(tmp_path / "p.png")]) == 0
    assert "noaa_stratified" in capsys.readouterr().out
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)


def test_demo_without_its_data(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PYSVY_DATA", str(tmp_path))
    assert cli.main(["demo", "--data", "pollock"]) == 2
    assert "EBS_pollock_data.rda" in capsys.readouterr().err


def test_the_readme_example_runs():
    text = (Path(__file__).parents[1] / "README.md").read_text()
    names = {}
    exec(text.split("```python")[1].split("```")[0], names)
    assert names["index"].table.height == 8


def test_the_portable_fallback_gives_the_same_numbers():
    code = """
import pysvy as sv
trawl = sv.simulate.trawl_survey(seed=1, years=2)
counts = sv.simulate.paired_survey(seed=1, years=2)
echoes = sv.simulate.echo_survey(seed=1)
mesh = sv.Mesh.around(trawl.samples, knots=40)
print(sv.fit_spatial("density ~ 1", trawl.samples, mesh=mesh).log_likelihood)
print(sv.fit_dead_zone(echoes.hauls, echoes.layers, **echoes.model).log_likelihood)
print(sv.fit_paired_counts(counts.sites, **counts.model, draws=10)._posterior.log_likelihood)
print(sv.simulate_surveys([1, 9], var_q=[0.1, 3], saturation=5, seed=1).summary["true_sd"].sum())
"""
    vectorised, portable = (
        subprocess.check_output([sys.executable, "-W", "ignore", "-c", code], env=os.environ | more)
        for more in ({}, {"PYSVY_PORTABLE": "1"})
    )
    assert len(portable.split()) == 4
    assert portable == vectorised
