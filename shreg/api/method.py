"""The method, for one field. Stacks call it for each slice, and Dask sends it to other processes."""

from collections.abc import Sequence
from dataclasses import dataclass

import xarray as xr

from shreg.choice import posterior
from shreg.choice.advice import advise, require_usable_options
from shreg.choice.blunders import Blunders, learn_robustly
from shreg.choice.components import settle_frames, weigh
from shreg.choice.file_weights import fit_file_weights
from shreg.choice.last_degree import fit_past_the_signal
from shreg.choice.settings import Settings
from shreg.results.dataset import describe
from shreg.results.solution import restore
from shreg.solvers.degrees import pick_degree
from shreg.sphere.bodies import Body
from shreg.surveys.reading.inputs import read_surveys
from shreg.surveys.reading.keywords import Reading
from shreg.surveys.reduction import Reduced, remove
from shreg.surveys.survey import Survey

Arrays = xr.DataArray | Sequence[xr.DataArray]


@dataclass(frozen=True, eq=False)
class Job:
    """All that an inversion needs besides the data."""

    body: Body | None
    reading: Reading
    settings: Settings
    choose: posterior.Choose = posterior.choose
    """A stack that shares its filters puts its own step here."""

    def check(self, data: Arrays) -> tuple[list[Survey], int]:
        """The surveys, and the degree M to which they are solved."""
        surveys = read_surveys(data, self.body, self.reading)
        require_usable_options(surveys, self.settings)
        surface = self.body.radius if self.body else None
        lmax = pick_degree(surveys, self.settings.stated_degree, surface)
        return settle_frames(surveys, lmax, self.body), lmax

    def learn(self, reduced: Reduced) -> tuple[posterior.Learned, list[Blunders] | None]:
        return fit_past_the_signal(weigh(reduced), self.settings, self._fit)

    def _fit(self, reduced: Reduced) -> tuple[posterior.Learned, list[Blunders] | None]:
        if self.settings.robust:
            return learn_robustly(reduced, self.settings, self.choose)
        return fit_file_weights(reduced, self.settings), None


def invert_field(data: Arrays, job: Job) -> xr.Dataset:
    """Check, remove, fit the variances, choose, solve, restore, describe."""
    surveys, lmax = job.check(data)
    reduced = remove(surveys, lmax, job.body, job.settings.reference)
    learned, blunders = job.learn(reduced)
    filters = job.choose(learned, job.settings)
    fit = posterior.solve(learned, filters)
    advise(fit, job.settings)
    solution = restore(fit, job.settings, blunders)
    return describe(solution)
