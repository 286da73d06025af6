"""From monthly models, a reference and technical notes to the change that is destriped.

Months are rescaled to their commonest constants. A coefficient's mean is of the months that have it, and
degrees that only one has are cut. A reference cuts them at its own last degree, is converted to their tide
system, and is taken once, at their middle, if it varies with time.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from shreg.errors import InputError, warn
from shreg.io.atomic import FileName
from shreg.io.models import ModelSource
from shreg.io.months import dates
from shreg.io.months.baseline import Period, read_baseline, within
from shreg.io.months.gia import read_gia, remove_gia
from shreg.io.months.notes import put_notes
from shreg.io.months.ocean import read_ocean
from shreg.io.months.sources import (
    LARGEST_CHANGE,
    STATIC_C20,
    Month,
    Sources,
    read_months,
    read_reference,
    require_distinct,
)
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body, find_body
from shreg.sphere.models import Model
from shreg.sphere.tides import c20_shift, tide_system_of
from shreg.surveys.months import Months

LOWEST_DEGREE = 10
"""Below it there are too few coefficients to tell noise from signal, and no stripes."""
LONGEST_SUBMONTH = 12
"""Days. The shortest of the missions' months has 13."""
MIDDLE_DEGREES, LOWEST_TESTED = slice(25, 36), 50
"""Where the change of an unfiltered month is least, and the last degree by which its noise has risen."""
FALLEN = 0.1
"""Power in the last tenth of the degrees over that in the middle: 2 to 160 as delivered, 0.03 after DDK5."""
_FILTER_IN_NAME = re.compile(r"(?i)[DV]DK|gauss|(?<!un)(?<!non)(?<!no)(?<!no[-_])(filt|smooth|destrip)")
_FILTER_IN_HEADER = re.compile(
    r"(?im)\b(?:is|are|was|were|been) (?:filtered|smoothed|destriped)\b|shreg[ .]destripe"
    r"|^\W*filter\w*\W+(?:[DV]DK|gauss)|(?<!be )\bfiltered (?:with|by|using)\b"
)


def open_months(
    sources: Sources,
    reference: "ModelSource | None" = None,
    notes: Sequence[FileName] = (),
    gia: "ModelSource | None" = None,
    restore: "Sources | None" = None,
    baseline: "Period | None" = None,
) -> Months:
    """In order of time, with the constants that most of them have."""
    period = None if baseline is None else read_baseline(baseline)
    months = read_months(sources)
    require_distinct(months)
    if len(months) == 1 and reference is None:
        raise InputError(
            f"{months[0].name} is a single month, so there is no mean to take from it. Give more months, or "
            "a mean or static model with --reference."
        )
    tide = _common_tide_system(months)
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
    _require_whole(months, values, base)
    rate = None
    if gia is not None:
        adjustment = read_gia(gia, body, values.shape[2] - 1)
        remove_gia(values, months, adjustment, base)
        rate, provenance["gia"] = adjustment.cilm, adjustment.name
    # A month with no degree 1 stays at the others' mean, since a note's zero is arbitrary.
    absent = values[:, :, 1] == 0
    if base is None:
        held = np.isfinite(values)
        held[:, :, 1] &= ~absent
        values -= values.sum(axis=0, where=held) / np.maximum(held.sum(axis=0), 1)
    else:
        values -= base.to_degree(values.shape[2] - 1).rescaled(body.gm, body.radius).cilm
    values[:, :, 0] = values[:, :, 1][absent] = 0
    _require_change(months, values, base)
    _warn_if_filtered(months, values)
    if not notes:
        degree_1 = "is absent" if absent.all() else "is the models' own"
        warn(f"Degree 1 {degree_1} and C20 is GRACE's own. --replace takes them from TN-13 and TN-14.")
    restored = zero = None
    if restore is not None:
        restored, provenance["restored"] = read_ocean(
            restore, months, body, values.shape[2] - 1, base is None
        )
    if period is not None:
        zero, provenance["baseline"] = within(period, [each.span for each in months])
    description = _description(months, len(constants))
    provenance = {key: text for key, text in provenance.items() if text}
    return Months(values, sigma, replaced, start, end, body, description, provenance, rate, restored, zero)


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


def _common_tide_system(months: list[Month]) -> str:
    """Empty if no month tells."""
    examples = {tide: each for each in months[::-1] if (tide := tide_system_of(each.model))}
    if len(examples) > 1:
        found = " and ".join(
            f"{each.name} is {tide}{'' if each.model.tide_system else ' by its C20'}"
            for tide, each in sorted(examples.items())
        )
        raise InputError(f"The months mix tide systems: {found}. Give months of one centre and release.")
    return next(iter(examples), "")


def _require_whole(months: list[Month], values: Array, reference: Model | None) -> None:
    """A missing row would put the static field into its month, and through the mean into every other."""
    fields = [(each.name, own) for each, own in zip(months, values, strict=True)]
    if reference is not None:
        fields.append((reference.name, reference.to_degree(values.shape[2] - 1).cilm))
    static = [(name, own[:, 2:]) for name, own in fields if abs(own[0, 2, 0]) > STATIC_C20]
    expected = np.any([(abs(own) > 0).any(axis=0) for _, own in static], axis=0)
    for name, own in static:
        if len(lacking := np.argwhere(expected & ~own.any(axis=0))):
            more = f" and {len(lacking) - 1} more" * (len(lacking) > 1)
            raise InputError(
                f"{name} lacks the row of degree {lacking[0, 0] + 2} and order {lacking[0, 1]}{more}, which "
                "the other models have. Get the file again, or leave it out."
            )


def _require_change(months: list[Month], change: Array, reference: Model | None) -> None:
    """Refuse a whole field less an anomaly, and a model less itself."""
    other = "the months' mean" if reference is None else "the reference"
    if (sizes := np.abs(change[:, :, 2:4]).max(axis=(1, 2, 3))).max() > LARGEST_CHANGE:
        raise InputError(
            f"{months[sizes.argmax()].name} differs from {other} by {sizes.max():.2g} in degree 2 or 3, far "
            "more than water can. Give whole fields throughout, or changes throughout."
        )
    for month, own in zip(months, change, strict=True):
        if np.nanmax(np.abs(own[:, 4:])) <= 1e-14 * np.abs(month.model.cilm[:, 4:]).max():  # rounding
            raise InputError(f"{month.name} equals {other}, so it has no change to filter. Leave it out.")


def _warn_if_filtered(months: list[Month], change: Array) -> None:
    named = [each.span for each in months if _says_filtered(each)]
    # Against a neighbour, since years of melting ice would raise the middle degrees.
    steps = (own - change[abs(index - 1)] if len(change) > 1 else own for index, own in enumerate(change))
    fallen = [each.span for each, step in zip(months, steps, strict=True) if _has_fallen(step)]
    signs = ["a name or header says so"] * bool(named) + ["the high degrees lack their noise"] * bool(fallen)
    if signs:
        warn(
            f"The models of {dates.listed(named + fallen)} seem to be filtered already: "
            f"{', and '.join(signs)}. "
            "They will be smoothed twice, and their errors understated. Give the unfiltered models."
        )


def _says_filtered(month: Month) -> bool:
    names = (month.name, month.model.name.rpartition("/")[2])
    return any(map(_FILTER_IN_NAME.search, names)) or bool(_FILTER_IN_HEADER.search(month.model.header))


def _has_fallen(change: Array) -> bool:
    power = (change**2).sum(axis=(0, 2)) / (2 * np.arange(change.shape[1]) + 1)
    power = power[np.isfinite(power)]
    last = power[-len(power) // 10 :]
    return len(power) > LOWEST_TESTED and bool(last.mean() < FALLEN * power[MIDDLE_DEGREES].mean())
