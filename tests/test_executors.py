"""Work on other processes gives the serial results, also when a worker is lost."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from saved_results import FOLDER

import pysvy as sv
from pysvy.inference.replicates import run_replicates

pytestmark = pytest.mark.filterwarnings("ignore:Failed check")


def dies_once(marker, parent, task):
    if task == 3 and os.getpid() != parent and not marker.exists():
        marker.touch()
        os._exit(1)
    if task == 5:
        raise sv.InputError("This one cannot be fitted.")
    return np.random.default_rng(task).random()


SERIAL = [np.random.default_rng(task).random() for task in range(8) if task != 5], 1


@pytest.fixture(scope="module")
def dask():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client.get_executor()


def test_a_lost_dask_worker(dask, tmp_path):
    work = partial(dies_once, tmp_path / "died", os.getpid())
    assert run_replicates(work, range(8), "", None, dask) == SERIAL
    assert (tmp_path / "died").exists()


def test_a_lost_process(tmp_path):
    work = partial(dies_once, tmp_path / "died", os.getpid())
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(sv.SurveyWarning, match="lost 5 replicates"):
        assert run_replicates(work, range(8), "", None, pool) == SERIAL


def test_every_study_equals_its_serial_run(dask):
    spatial, echoes, paired, ages = (
        sv.load(FOLDER / "format_1" / f"{name}.pysvy")
        for name in ("spatial", "dead_zone", "paired", "age_index")
    )
    survey = sv.simulate.age_survey(seed=1).survey
    refits = {
        "key": "model",
        "refit": True,
        "replicates": 3,
        "mesh": sv.Mesh.around(survey.hauls, 30),
    }
    for study in (
        lambda **how: spatial.cross_validate(2, **how).table,
        lambda **how: echoes.cross_validate(repeats=2, **how).table,
        lambda **how: paired.compare_structures(draws=10, **how),
        lambda **how: sv.otolith_study(ages, simulations=2, replicates=5, **how).table,
        lambda **how: sv.age_index(survey, species="cod", **refits, **how).table,
        lambda **how: sv.simulate_surveys([1, 9], var_q=range(40), surveys=5, **how).summary,
    ):
        assert study(seed=1, executor=dask).equals(study(seed=1))
