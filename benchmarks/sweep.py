"""Set every rule against the oracle on a seeded sweep of bodies, spectra, heights, degrees and noise.

It draws five bodies, three observables, heights of 30 to 500 km and degrees 20 to 700. The noise is white,
sloping, band-limited, red or absent, or comes from resampling or aliasing. No rule is told anything. A ratio
counts the oracle's error as at least 10⁻⁴ of the field. The manual's figures take four minutes:

    python benchmarks/sweep.py --first 2000 --cases 240 --model earth EGM96.gfc
        --model mars gmm3_120_sha.tab --model moon jgl165p1.sha
"""

from __future__ import annotations

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
from cases import NOISES, Case, Yardstick

import shreg
from shreg.choice.settings import RULES
from shreg.io.models import read_model
from shreg.sphere.arrays import Array


@dataclass(frozen=True)
class Score:
    name: str
    noise: str
    scores: dict[str, Array]
    """Each rule's errors over the oracle's, in gravity and in potential."""
    asked: bool
    """Whether shreg said that it could not separate signal from noise."""
    deep: bool
    """Whether the signal is above the noise to degree 40."""


def score(case: Case, rules: list[str]) -> Score:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The data cannot separate|.*end of its ladder", shreg.ShregWarning)
        raw = shreg.invert(case.data, alpha=0, lambda_=0, weights="inverse-symbol", surface="sphere")
        results = {rule: shreg.invert(case.data, rule=rule, surface="sphere") for rule in rules}
    yardstick = Yardstick(case, raw)
    scores = {rule: yardstick.ratios(result) for rule, result in results.items()}
    scores |= {"best truncation": yardstick.best_truncation(), "best Tikhonov": yardstick.best_tikhonov()}
    asked = "cannot separate" in results[rules[0]].attrs["warnings"]
    return Score(str(case), case.noise, scores, asked, min(case.crossing, case.lmax) >= 40)


def _figure(ratio: float) -> str:
    return f"{ratio:.3f}" if ratio < 2 else f"{ratio:.3g}"


def print_table(title: str, scores: list[dict[str, Array]]) -> None:
    if not scores:
        return
    print(f"\n{title}: {len(scores)} cases. RMS error over the oracle's.\n")
    print("| Rule | Gravity: median | 95% | worst | Potential: median | 95% | worst |")
    print("|---" * 7 + "|")
    for name in scores[0]:
        figures = np.percentile([each[name] for each in scores], [50, 95, 100], axis=0).T.ravel()
        print(f"| {name} | " + " | ".join(map(_figure, figures)) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=240)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first case")
    parser.add_argument("--highest", type=int, default=700, help="degree")
    parser.add_argument("--rules", nargs="+", default=list(RULES))
    parser.add_argument("--model", nargs=2, action="append", default=[], metavar=("BODY", "FILE"))
    parser.add_argument(
        "--worst", type=int, default=5, help="how many of the first rule's worst cases to name"
    )
    options = parser.parse_args()
    models = {body: read_model(path) for body, path in options.model}

    seeds = range(options.first, options.first + options.cases)
    cases = [score(Case.drawn(seed, options.highest, models), options.rules) for seed in seeds]
    print_table("All", [case.scores for case in cases])
    print_table("Not asked for --noise", [case.scores for case in cases if not case.asked])
    print_table(
        "Not asked, and signal above the noise to degree 40 or more",
        [case.scores for case in cases if case.deep and not case.asked],
    )
    print_table("Asked for --noise", [case.scores for case in cases if case.asked])
    rule = options.rules[0]
    kinds = {kind: [case for case in cases if case.noise == kind] for kind in dict.fromkeys(NOISES)}
    print(f"\n{rule} by kind of noise: cases, those that asked, and in gravity the median, 95% and worst.\n")
    for kind, group in kinds.items():
        figures = np.percentile([case.scores[rule][0] for case in group] or [np.nan], [50, 95, 100])
        count = sum(case.asked for case in group)
        print(f"| {kind} | {len(group)} | {count} | {', '.join(map(_figure, figures))} |")
    for asked in (False, True):
        print(
            f"\nThe worst of {rule} where it {'asked' if asked else 'did not ask'}, in gravity and potential:"
        )
        group = [case for case in cases if case.asked == asked]
        for case in sorted(group, key=lambda case: -case.scores[rule][0])[: options.worst]:
            print("{:.3f} {:.3f}".format(*case.scores[rule]), case.name)


if __name__ == "__main__":
    main()
