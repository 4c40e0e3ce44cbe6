"""simrun optimize, and simrun sensitivity"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from simrun.cli.delivery import Delivery
from simrun.cli.failures import EXPECTATION_FAILED
from simrun.cli.options import (
    AsJson,
    ClusterAddress,
    Excel,
    Out,
    Quiet,
    Resume,
    Seed,
    Settings,
    SpecFile,
    Verbose,
    WithReport,
    WorkerCount,
    load_specs,
    text_option,
    with_keys,
)
from simrun.core.errors import InputError


def optimize(
    spec: SpecFile,
    settings: Settings = None,
    seed: Seed = None,
    out: Out = Path("results"),
    workers: WorkerCount = None,
    cluster: ClusterAddress = None,
    resume: Resume = False,
    report: WithReport = False,
    excel: Excel = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> int:
    """Find the best decisions, as the spec's `optimize` section asks.

    Example: simrun optimize configs/clinic_staff.yaml
    """
    from simrun.experiment.decisions import optimum
    from simrun.output.files import check_writable
    from simrun.output.workspace import discard_workspace, workspace

    delivery = Delivery(out, report, as_json, quiet, verbose, excel)
    loaded = load_specs([spec], with_keys(settings, seed=seed), quiet, to_optimize=True)[0]
    check_writable(out, loaded.settings.name)
    with workspace(out, loaded, resume, "optimize") as checkpoints:
        try:
            result = delivery.of(partial(optimum.optimize, loaded, workers, checkpoints=checkpoints, cluster=cluster))
        except InputError as error:
            raise InputError(replace(one, place=one.place or str(spec)) for one in error.problems) from None
    discard_workspace(out, loaded, "optimize")
    return 0 if result.passed else EXPECTATION_FAILED


def sensitivity(
    spec: SpecFile,
    only: Annotated[list[str] | None, text_option("PATH", "Try just the inputs under this path; repeat it.")] = None,
    precision: Annotated[str, text_option("SHARE", "Each half-width, against the largest effect.")] = "20%",
    seconds: Annotated[str, text_option("N", "When to stop short of that.")] = "40",
    settings: Settings = None,
    seed: Seed = None,
    out: Out = Path("results"),
    workers: WorkerCount = None,
    cluster: ClusterAddress = None,
    report: WithReport = False,
    excel: Excel = False,
    as_json: AsJson = False,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> int:
    """Show which inputs matter to each measure.

    Example: simrun sensitivity configs/call_center.yaml
    """
    from simrun.experiment.sensitivity import sensitivity as study
    from simrun.output.files import check_writable

    delivery = Delivery(out, report, as_json, quiet, verbose, excel)
    options = study.Options.read({"precision": precision, "seconds": seconds, "only": only or []})
    loaded = load_specs([spec], with_keys(settings, seed=seed), quiet)[0]
    check_writable(out, loaded.settings.name)
    delivery.of(partial(study.sensitivity, loaded, options, workers, cluster=cluster), resumes=False)
    return 0
