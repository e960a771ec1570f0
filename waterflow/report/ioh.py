"""Assessed progress in the IOHprofiler format, for iohinspector and IOHanalyzer.

The format knows no constraints or failures, and its readers take the best value so far. So a recommendation
that is infeasible or fails is written with a value that is worse than any other.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from waterflow.files.output import file_name, to_json, write_file
from waterflow.verdict.outcome import MethodOutcome, ProblemOutcome
from waterflow.verdict.yardstick import Yardstick


def write_ioh(outcomes: Sequence[ProblemOutcome], folder: Path, suite: str) -> list[Path]:
    """Write a folder for each method. Only finished runs have values to write."""
    written = []
    for number, outcome in enumerate(outcomes, start=1):
        worst = _worse_than_any(outcome.yardstick)
        for method in outcome.methods.values():
            written += _write_method(method, worst, number, folder / file_name(method.label), suite)
    return written


def _worse_than_any(yardstick: Yardstick) -> float:
    samples = [sample for _, run in yardstick.runs() for _, sample in run.checkpoints if not sample.failure]
    losses = [yardstick.loss(sample) for sample in samples] or [0.0]
    return yardstick.sign * (max(losses) + (max(losses) - min(losses) or abs(max(losses)) or 1.0))


def _write_method(method: MethodOutcome, worst: float, number: int, folder: Path, suite: str) -> list[Path]:
    problem, yardstick = method.on.problem, method.on.yardstick
    name, dimension = f"f{number}_{file_name(problem.label)}", len(problem.variables)
    lines: list[str] = []
    runs: list[dict[str, Any]] = []
    for run in method.finished:
        # A run that starts at evaluation 0 loads as empty.
        points = {
            max(round(fraction * method.pair.budget), 1): (
                yardstick.value(sample)[0] if yardstick.sound([sample]) else worst,
                sample.x,
            )
            for fraction, sample in run.checkpoints
        }
        lines += ["evaluations raw_y\n", *(f"{at} {value!r}\n" for at, (value, _) in points.items())]
        at = min(points, key=lambda at: yardstick.sign * points[at][0])
        x = [float(v) for name, v in points[at][1].items() if "low" in problem.variables[name]]
        best = {"evals": at, "y": points[at][0], "x": x}
        runs.append({"instance": 1, "evals": method.pair.budget, "best": best})
    if not runs:
        return []
    data = f"data_{name}/IOHprofiler_f{number}_DIM{dimension}.dat"
    description = {
        "version": "0.3.3",
        "suite": suite,
        "function_id": number,
        "function_name": problem.label,
        "maximization": yardstick.sense == "max",
        "algorithm": {"name": method.label, "info": method.pair.method},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": dimension, "path": data, "runs": runs}],
    }
    return [
        write_file(folder / data, lines),
        write_file(folder / f"IOHprofiler_{name}.json", to_json(description)),
    ]
