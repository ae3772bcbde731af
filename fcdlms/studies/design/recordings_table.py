"""The rows and the opening sentence that only a design for recordings has."""

from collections.abc import Iterator

from fcdlms.studies.design.cells import Row, cell, span
from fcdlms.studies.design.findings import DesignData, Tryout


def method(tryout: Tryout) -> str:
    (_, last), (start, end) = tryout.first_part, tryout.rest
    verdict = "The rest confirms the first choice." if tryout.confirmed else ""
    return (
        f"no model covers recordings, so {len(tryout.tried)} settings were simulated, with "
        f"{tryout.trials} trial{'s' * (tryout.trials > 1)} each. They were tried on the first "
        f"{last + 1:,} samples, and checked on the next {end + 1 - start:,}. {verdict}"
    )


def setting_rows(design: DesignData, tryout: Tryout) -> Iterator[Row]:
    named = {
        "scenario": design.current,
        "first choice": tryout.first_choice,
        "recommended": design.recommended,
        "tuned": design.tuned if design.tuned != design.recommended else None,
    }
    settings = [setting for setting in named.values() if setting]
    level, gain = "error power", "explained"
    if tryout.measure == "msd":
        level, gain = "MSD", "below the system's energy"
    yield "Simulation", *(name for name, setting in named.items() if setting)
    yield "  step size", *(span(own.step_sizes) for own in settings)
    if any(value is not None for value in design.current.regularizations or ()):
        yield "  regularization", *(span(own.regularizations or ()) for own in settings)
    for name, key in (
        (f"{level} on the first part", "first_part_db"),
        (f"{level} on the rest", "rest_db"),
        (gain, "explained_db"),
    ):
        values = [getattr(own, key) for own in settings]
        yield f"  {name}, dB", *("diverges" if v is None else f"{v:.2f}" for v in values)
    if any(own.measured_db is not None for own in settings):
        yield "  all samples and trials, dB", *(cell(own.measured_db, ".2f") for own in settings)
    if any(own.bursts for own in settings):
        yield "  blows up", *("yes" if own.bursts else "no" for own in settings)


def nodes_differ(design: DesignData) -> bool:
    """Whether a table of nodes says more than that of the settings."""
    settings = filter(None, (design.current, design.recommended, design.tuned))
    return any(len({*zip(own.weights, own.step_sizes, strict=True)}) > 1 for own in settings)
