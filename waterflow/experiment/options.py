"""The config's [analysis] table."""

from waterflow.files.settings import Settings, setting


class Analysis(Settings):
    """How runs are compared, and how the plan to adopt is chosen and checked."""

    confidence: float = setting(
        0.95, "Level of every interval, comparison and selection guarantee.", gt=0.5, le=0.9999
    )
    target: float = setting(
        0.1,
        "A run reaches the target when at most this share of the start's gap to the best is left.",
        gt=0,
        lt=1,
    )
    indifference: float | None = setting(
        None,
        "The smallest difference between two plans that matters, in the objective's unit. By default 1% of "
        "the gain over the start, widened until the selection fits its replications.",
        gt=0,
    )
    selection_replications: int | None = setting(
        None,
        "The most that choosing the plan may simulate; 0 takes the best assessed plan, with no guarantee. "
        "By default a tenth of what the searches spent, and at least two first stages.",
        unit="replications",
        ge=0,
        le=100_000_000,
    )
    random_candidates: int | None = setting(
        None,
        "Candidates drawn at random to check the search; 0 skips the check. By default up to 1,000, "
        "within a twentieth of what the searches spent.",
        ge=0,
        le=1_000_000,
    )
    detail_replications: int | None = setting(
        None,
        "The most replications given to the simulator's own tables and figures, if not the "
        "simulator's choice.",
        unit="replications",
        ge=1,
        le=100_000,
    )
