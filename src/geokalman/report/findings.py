"""The findings that every kind's verdict gives in the same way."""

from collections.abc import Mapping

import xarray as xr

from geokalman.errors import listing
from geokalman.io.account import Caution, stored_notes
from geokalman.quality.honesty import judge_coverage
from geokalman.report.page import Finding, Tone

Interval = tuple[float, ...]  # a value, and the ends of its 95% interval


def gain_tone(over_model: Interval, *over_baselines: Interval) -> Tone:
    """Good if every gain in RMSE is more than chance, and bad if the model alone does better."""
    if over_model[0] < 0:
        return "bad"
    return "good" if all(low > 0 for _, low, _ in (over_model, *over_baselines)) else "mixed"


def coverage_finding(
    probability: float,
    coverages: Mapping[str, Interval],
    form: str = "{share:.0%} of {name}",
    remark: str = "",
    is_white: bool = True,
) -> Finding:
    """Whether intervals of that probability cover what they should, each named in ``form``."""
    shares = [form.format(share=found[0], name=name) for name, found in coverages.items()]
    faults = {
        name: judgement
        for name, (share, low, high) in coverages.items()
        if (judgement := judge_coverage(share, low, high, probability)) != "honest"
    }
    text = f"Its {probability:.0%} intervals cover {listing(shares)}. "
    if faults:
        text += f"They look {listing(f'{fault} for {name}' for name, fault in faults.items())}."
    else:
        text += "That is honest: within sampling error, or 3 percentage points."
    tone: Tone = "mixed" if faults or not is_white else "good"
    return Finding(
        "Uncertainty",
        f"{text} {remark}".strip(),
        "bad" if "too narrow" in faults.values() else tone,
    )


def what_looks_wrong(
    model: xr.Dataset, faults: list[str], all_clear: str, remark: str = ""
) -> Finding:
    """What the run found. Cautions on the inputs head the verdict, and are not repeated here."""
    has_cautions = any(isinstance(note, Caution) for note in stored_notes(model.attrs))
    text = " ".join(faults) or all_clear + ", but see the cautions above" * has_cautions + "."
    return Finding(
        "What looks wrong",
        f"{text} {remark}".strip(),
        "mixed" if faults or has_cautions else "good",
    )
