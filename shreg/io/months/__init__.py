"""From monthly models, a reference and technical notes to the change that is destriped.

Months are rescaled to their commonest constants. A coefficient's mean is of the months that have it, and
degrees that only one has are cut. A reference cuts them at its own last degree, is converted to their tide
system, and is taken once, at their middle, if it varies with time.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.atomic import FileName
from shreg.io.models import ModelSource
from shreg.io.months import checks, dates
from shreg.io.months.notes import put_notes
from shreg.io.months.sources import Month, Sources, read_months, read_reference
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, find_body
from shreg.sphere.models import Model
from shreg.sphere.tides import c20_shift, tide_system_of
from shreg.surveys.months import Months

LOWEST_DEGREE = 10
"""Below it there are too few coefficients to tell noise from signal, and no stripes."""
LONGEST_SUBMONTH = 12
"""Days. The shortest of the missions' months has 13."""


def open_months(
    sources: Sources, reference: "ModelSource | None" = None, notes: Sequence[FileName] = ()
) -> Months:
    """In order of time, with the constants that most of them have."""
    months = read_months(sources)
    checks.require_distinct(months)
    if len(months) == 1 and reference is None:
        raise InputError(
            f"{months[0].name} is a single month, so there is no mean to take from it. Give more months, or "
            "a mean or static model with --reference."
        )
    tide = checks.common_tide_system(months)
    constants = Counter((each.model.gm, each.model.radius) for each in months)
    body = find_body("earth", *constants.most_common(1)[0][0])
    start, end = np.array([each.span for each in months], "M8[ns]").T
    provenance = {"input_source": ", ".join(each.name for each in months), "tide_system": tide}

    base = None
    if reference is not None:
        base = _in_tide_system(read_reference(reference, (start[0], end[-1])), tide)
        provenance["reference"] = base.name
    values, sigma = _stacked(months, body, _last_degree(months, base))
    replaced, provenance["replaced"] = put_notes(notes, months, values, sigma, body, tide)
    # A month with no degree 1 stays at the others' mean, since a note's zero is arbitrary.
    absent = ~values[:, :, 1].any(axis=(1, 2))
    if base is None:
        held = np.isfinite(values)
        held[absent, :, 1] = False
        values -= values.sum(axis=0, where=held) / np.maximum(held.sum(axis=0), 1)
    else:
        values -= base.to_degree(values.shape[2] - 1).rescaled(body.gm, body.radius).cilm
    values[:, :, 0] = values[absent, :, 1] = 0
    checks.require_change(months, values, base)
    checks.warn_if_filtered(months, values)
    if not notes:
        degree_1 = "is absent" if absent.all() else "is the models' own"
        warn(f"Degree 1 {degree_1} and C20 is GRACE's own. --replace takes them from TN-13 and TN-14.")
    provenance = {key: text for key, text in provenance.items() if text}
    return Months(values, sigma, replaced, start, end, body, _description(months, len(constants)), provenance)


def _in_tide_system(reference: Model, tide: str) -> Model:
    if not (shift := c20_shift(own := tide_system_of(reference), tide)):
        return reference
    warn(f"The reference is {own} and the months are {tide}, so {shift:.4g} is added to its C20.")
    cilm = reference.cilm.copy()
    cilm[0, 2, 0] += shift
    return Model(cilm, reference.gm, reference.radius, name=reference.name, tide_system=tide)


def _last_degree(months: list[Month], reference: Model | None) -> int:
    """The highest at which a month has something to differ from."""
    *others, highest = ordered = sorted(months, key=lambda each: each.model.lmax)
    for name, model in [(ordered[0].name, ordered[0].model), ("The reference", reference)]:
        if model is not None and model.lmax < LOWEST_DEGREE:
            raise InputError(
                f"{name} ends at degree {model.lmax}. Give one to degree {LOWEST_DEGREE} or more."
            )
    last = others[-1].model.lmax if reference is None else reference.lmax
    if last < highest.model.lmax:
        warn(
            f"Only {highest.name} goes beyond degree {last}, where it has no mean, so it is cut there."
            if reference is None
            else f"The reference ends at degree {last}, so the months are cut there. One to degree "
            f"{highest.model.lmax} would keep them whole."
        )
    return min(last, highest.model.lmax)


def _stacked(months: list[Month], body: Body, lmax: int) -> tuple[Array, Array]:
    values, sigma = np.full((2, len(months), 2, lmax + 1, lmax + 1), np.nan)
    for index, month in enumerate(months):
        model = month.model.to_degree(min(lmax, month.model.lmax)).rescaled(body.gm, body.radius)
        size = model.lmax + 1
        values[index, :, :size] = 0
        values[index, :, :size, :size] = model.cilm
        if model.sigma is not None:
            sigma[index, :, :size, :size] = np.where(model.sigma > 0, model.sigma, np.nan)
    return values, sigma


def _description(months: list[Month], constants: int) -> str:
    count, ends = len(months), dict.fromkeys(dates.label(months[i].span) for i in (0, -1))
    usual = Counter(each.model.lmax for each in months).most_common()
    length, kind = np.median([dates.days(each.span) for each in months]), "monthly"
    if count > 1 and length < LONGEST_SUBMONTH:
        kind = f"{length:.0f}-day"
    parts = [f"{count} {kind} model{'s' * (count > 1)} to degree {usual[0][0]}, {' to '.join(ends)}"]
    for last, _ in usual[1:]:
        parts.append(f"to degree {last}: {dates.listed([m.span for m in months if m.model.lmax == last])}")
    if bare := [each.span for each in months if each.model.sigma is None]:
        parts.append("no sigmas" + f": {dates.listed(bare)}" * (len(bare) < count))
    if gaps := dates.missing([each.span for each in months]):
        parts.append(f"missing: {dates.listed(gaps)}")
    return "; ".join(parts + ["rescaled to one GM and radius"] * (constants > 1))
