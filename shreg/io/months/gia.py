"""Glacial isostatic adjustment: the yearly rates of Stokes coefficients that the mantle's flow causes.

It is no load, so it is removed as coefficients, before any filter or Love number. C20 and C30 from laser
ranging contain it, and lose it like the rest. The notes' degree 1 is of the surface's mass alone, and stays.
"""

import re

import numpy as np

from shreg.errors import InputError, recorded_warnings, warn
from shreg.io.models import ModelSource, read_model
from shreg.io.months import dates
from shreg.io.months.sources import GRACE, Month, file_name, require_earths_constants
from shreg.sphere.arrays import Array
from shreg.sphere.bodies import Body
from shreg.sphere.models import Model
from shreg.surveys.months import in_years

RATES = (1e-12, 3e-10)
"""Root of the summed squares of degrees 2 to 20, a year. ICE-6G has 3e-11, and one ice sheet a tenth."""
_CORRECTED = re.compile(r"(?i)GRAVIS-2B|GIA[-_ ]?(?:corrected|removed)")


def read_gia(source: ModelSource, body: Body, lmax: int) -> Model:
    """From degree 2 to `lmax`, with the constants of `body`."""
    with recorded_warnings(quietly=True) as remarks:
        model = read_model(source, GRACE, rates=True)
    name = file_name(source) or model.name or "the model of GIA"
    require_earths_constants(model, name)
    if not RATES[0] < (size := float(np.linalg.norm(model.cilm[:, 2:21]))) < RATES[1]:
        raise InputError(
            f"{name} has a size of {size:.2g} in degrees 2 to 20, but glacial isostatic adjustment has about "
            "3e-11 a year. Give --gia the yearly rates of Stokes coefficients, not of water, geoid or uplift."
        )
    if re.search(r"(?i)isostatic\D*(?:19|20)\d\d-\d\d", name):
        raise InputError(f"{name} is the adjustment of one month. Give --gia its yearly rates.")
    for message in remarks:
        if " states no " not in message:  # the Earth's constants differ by far less than any two such models
            warn(message)
    if model.cilm[:, 1].any():
        warn(f"Degree 1 of {name} is left out: the months are centred on the Earth's mass, where it is zero.")
    if model.lmax < lmax:
        warn(f"{name} ends at degree {model.lmax}, so the adjustment stays in above it.")
    rate = model.to_degree(lmax).rescaled(body.gm, body.radius).cilm
    rate[:, :2] = rate[1, :, 0] = 0
    return Model(rate, body.gm, body.radius, name=name)


def remove_gia(values: Array, months: list[Month], gia: Model, reference: Model | None) -> None:
    """In place. It is zero at the reference's date, if that is stated, and else at the months' middle."""
    if corrected := [m.span for m in months if _CORRECTED.search(f"{m.name} {m.model.header}")]:
        warn(
            f"The models of {dates.listed(corrected)} seem to be free of glacial isostatic adjustment "
            "already. If so, leave out --gia, which removes it again."
        )
    zero = dates.middle((months[0].span[0], months[-1].span[1]))
    if reference is not None and not reference.name.endswith(f" at {zero.astype('M8[D]')}"):
        if span := dates.in_header(reference.header):
            zero = dates.middle(span)
        else:
            warn(
                f"{reference.name} states no period, so the adjustment is counted from "
                f"{zero.astype('M8[D]')}, the middle of the months. What lies between the two dates stays in."
            )
    for own, month in zip(values, months, strict=True):
        own -= (in_years(np.array(dates.middle(month.span))) - in_years(np.array(zero))) * gia.cilm
