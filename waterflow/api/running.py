"""Running an experiment."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from waterflow.api.progress import Display
from waterflow.api.results import Folder, Results
from waterflow.experiment.config import Config, Method, read_experiment
from waterflow.experiment.lab import Lab
from waterflow.experiment.reading import read_record, with_conclusion
from waterflow.experiment.runner import Runner
from waterflow.experiment.store import writing
from waterflow.files.errors import InputError
from waterflow.files.output import file_name
from waterflow.report.conclusion import conclude


def run(
    config: Config,
    *,
    out: Folder | None = None,
    workers: int | None = None,
    dask: Any = None,
    executor: str | None = None,
    problems: Sequence[str] = (),
    optimizers: Sequence[Method] = (),
    settings: Mapping[str, Any] | None = None,
    report: bool = True,
    progress: bool = True,
) -> Results:
    """Run every optimizer on every problem, or resume: only what `out` lacks is computed.

    `config` is a file, a shipped config's name, a dict of the same shape, or simulator objects. `out` is
    results/NAME by default. `workers` is all cores by default, and 0 for this process. `dask` is a
    scheduler's address, "local" or a `Client`; `executor` is another plugin's, as NAME or NAME=ADDRESS.
    `optimizers` are labels, methods, objects or tables, and `settings` are as for `--set`. Without `report`,
    no plan is chosen and no report is written.
    """
    experiment = read_experiment(config, problems, optimizers, settings)
    folder = Path("results", file_name(experiment.name)) if out is None else Path(out).expanduser()
    with Display(progress) as display:
        lab = Lab(experiment, workers, _executor(dask, executor), display)
        runner = Runner(lab)
        for warning in experiment.warnings:
            lab.announce("warning", message=warning)
        # Workers come first, so that a cluster that cannot serve leaves no output folder.
        with lab.working(), writing(folder.absolute()) as lab.store:
            runner.run()
            record = read_record(lab.store)
            if report:
                lab.announce("stage", name="Choosing plans")
                for problem, found in zip(experiment.problems, record.problems, strict=True):
                    conclude(lab, problem, found)
                lab.wait()
                record = replace(record, problems=[with_conclusion(lab.store, p) for p in record.problems])
            results = Results(record, runner.simulated, experiment.registry)
            if report:
                lab.announce("stage", name="Writing the report")
                results.save_plans()
                results.report()
        lab.announce("finished", simulated=runner.simulated)
    return results


def _executor(dask: Any, executor: str | None) -> tuple[str, Any] | None:
    if dask is not None and executor:
        raise InputError("give either dask or executor, not both.")
    if executor:
        name, _, address = executor.partition("=")
        return name, address or None
    return None if dask is None else ("dask", dask)
