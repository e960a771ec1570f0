import optuna
import pytest
from side_by_side import TASKS, assert_as_good
from waterflow_optuna import Optuna

import waterflow as wf


def test_conforms():
    wf.assert_conforms("optuna")


def test_pairs_with_every_built_in_simulator(tmp_path):
    results = wf.run("all-pairs", out=tmp_path, optimizers=["optuna"], report=False)
    assert len(results.summary) >= 6
    assert set(results.summary.status) == {"ok"}
    assert (results.runs.replications > 0).all()


def at_home(sampler):
    def run(meter, seed):
        task = meter.task
        objectives, limits = task.shape
        options = {"constraints_func": lambda trial: trial.user_attrs["excesses"]} if limits else {}
        study = optuna.create_study(
            sampler=sampler(seed=seed, **options), directions=["minimize"] * objectives
        )
        names = [f"x{i}" for i in range(len(task.start))]
        study.enqueue_trial(dict(zip(names, task.start, strict=True)))
        while True:
            trial = study.ask()
            suggest = trial.suggest_float if task.kind == "real" else trial.suggest_int
            losses, excesses = meter([suggest(name, task.low, task.high) for name in names])
            trial.set_user_attr("excesses", excesses)
            study.tell(trial, losses)

    return run


@pytest.mark.filterwarnings("ignore:.*constraints_func")
@pytest.mark.parametrize("task", ["real", "integer", "constrained", "two objectives", "constrained front"])
@pytest.mark.parametrize(
    ("name", "sampler", "budget"),
    [
        ("tpe", optuna.samplers.TPESampler, 60),
        pytest.param("nsga2", optuna.samplers.NSGAIISampler, 200, marks=pytest.mark.slow),
    ],
)
def test_it_does_as_well_as_at_home(name, sampler, budget, task):
    assert_as_good(Optuna(sampler=name, replications=1), at_home(sampler), TASKS[task], budget, seeds=6)
