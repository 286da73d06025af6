"""What the rule compared, and what it chose."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import NullLocator

from shreg.pictures.curves import BLUE, RED
from shreg.pictures.style import LITERAL, beyond, plain
from shreg.sphere.arrays import Array

STAR: dict[str, Any] = {"marker": "*", "markersize": 15, "color": RED, "markeredgecolor": "white"}
RELATIVE = ("evidence", "gcv")
"""The rules whose criterion is 1 at the choice, and may stay very near that over much of the ladders."""
FLAT = 1e-5
"""Closer to the least criterion counts as equal to it, since a logarithmic scale cannot show zero."""


def draw_criterion(result: xr.Dataset, ax: Axes, **style: Any) -> None:
    """A curve where one parameter was chosen, and a surface where both were."""
    alphas, lambdas = result["alpha_ladder"].values, result["lambda_ladder"].values
    rows, columns = np.isfinite(alphas), np.isfinite(lambdas)  # a stack pads its ladders with NaN
    values = result["criterion"].transpose("alpha_rung", "lambda_rung").values[np.ix_(rows, columns)]
    values, alphas, lambdas = np.where(np.isfinite(values), values, np.nan), alphas[rows], lambdas[columns]
    alpha, lambda_, rule = float(result["alpha"]), float(result["lambda"]), result.attrs.get("rule", "")
    name = str(result["criterion"].attrs.get("long_name", "criterion"))
    chosen: dict[str, Any] = STAR | {
        "label": f"chosen: α = {alpha:.3g}, λ = {lambda_:.3g}",
        "clip_on": False,
        "zorder": 5,
    }

    if 1 in values.shape:
        letter, ladder, value = ("λ", lambdas, lambda_) if len(alphas) == 1 else ("α", alphas, alpha)
        curve = values.ravel()
        _ladder_axis(ax, "x", ladder, letter)
        ax.set_yscale("log" if _spans_decades(curve) else "linear")
        (line,) = ax.plot(ladder, curve, ".-", color=BLUE, markersize=4)
        line.set(**style)
        if rule == "discrepancy":
            ax.axhline(1, color="0.3", linestyle=":", label="level of the noise")
        ax.plot(value, curve[np.abs(ladder - value).argmin()], linestyle="", **chosen)
        ax.set_ylabel(plain(name, 44), **LITERAL)
        ax.grid(alpha=0.25)
    else:
        _ladder_axis(ax, "x", lambdas, "λ")
        _ladder_axis(ax, "y", alphas, "α")
        if rule in RELATIVE:
            values, name = np.maximum(values - 1, FLAT), f"{name}, less 1"
        style = (
            {"rasterized": True} | ({} if {"vmin", "vmax"} & set(style) else _colours(values, rule)) | style
        )
        mesh = ax.pcolormesh(_edges(lambdas), _edges(alphas), np.ma.masked_invalid(values), **style)
        bar = ax.figure.colorbar(mesh, ax=ax, extend=beyond(values, mesh))
        bar.set_label(plain(name, 44), **LITERAL)
        if rule == "discrepancy" and (values < 1).any() and (values > 1).any():
            ax.contour(lambdas, alphas, values, [1], colors="black", linewidths=1, linestyles=":")
            ax.plot([], [], ":", color="black", label="level of the noise")
        if "outer_criterion" in result:
            best = lambdas[np.nan_to_num(values, nan=np.inf).argmin(axis=1)]
            outer = result["outer_criterion"].values[rows]
            dots: dict[str, Any] = {
                "s": 16,
                "edgecolors": "white",
                "linewidths": 0.5,
                "cmap": mesh.cmap,
                "norm": mesh.norm,
            }
            ax.scatter(best, alphas, c=outer, **dots)
            ax.plot([], [], "o", color=BLUE, markersize=4, label="best λ for each α")
        ax.plot(lambda_, alpha, linestyle="", **chosen)
    ax.set_title(plain(f"Criterion of the {rule} rule"), **LITERAL)
    ax.legend(fontsize="small", loc="best" if 1 in values.shape else _far_corner(lambdas, lambda_))


def _far_corner(lambdas: Array, lambda_: float) -> Literal["upper left", "upper right"]:
    return "upper right" if lambda_ <= lambdas[len(lambdas) * 2 // 3] else "upper left"


def _spans_decades(values: Array) -> bool:
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    return bool(positive.size and finite.min() >= 0 and positive.max() > 10 * positive.min())


def _colours(values: Array, rule: str) -> dict[str, Any]:
    if rule == "discrepancy":
        return {"cmap": "PuOr", "norm": LogNorm(1e-2, 1e2, clip=True)}
    finite = values[np.isfinite(values)]
    if (finite < 0).any():
        limit = finite.max() if finite.max() > 0 else -finite.min()
        return {"cmap": "PuOr", "norm": Normalize(-limit, limit)}
    if not _spans_decades(values):
        return {}
    # With no regularisation the criterion can be larger by hundreds of decades.
    low = finite[finite > 0].min()
    return {"norm": LogNorm(low, min(finite.max(), 1e6 * low))}


def _edges(ladder: Array) -> Array:
    """Of the cells round each rung: half-way in the logarithm, and symmetric about 0."""
    logs = np.log(ladder[ladder > 0])
    steps = np.diff(logs) if len(logs) > 1 else np.ones(1)
    edges = np.exp(np.concatenate([logs[:1] - steps[0] / 2, logs[1:] - steps / 2, logs[-1:] + steps[-1] / 2]))
    return np.append(-edges[0], edges) if ladder[0] == 0 else edges


def _ladder_axis(ax: Axes, which: str, ladder: Array, letter: str) -> None:
    """Logarithmic, with room for the rung at 0."""
    edges = _edges(ladder)
    low, high = np.log10(edges[edges > 0][[0, -1]])
    set_scale, axis = (ax.set_xscale, ax.xaxis) if which == "x" else (ax.set_yscale, ax.yaxis)
    set_scale("symlog", linthresh=10**low, linscale=(high - low) / 40)
    powers = np.arange(np.ceil(low + (high - low) / 15), high, np.ceil((high - low) / 6))
    if len(powers) >= 2:
        ticks = {10**power: f"$10^{{{power:.0f}}}$" for power in powers}
    else:
        ticks = {each: f"{each:.3g}" for each in np.logspace(low, high, 7)[1::2]}
    ticks = ({0.0: "0"} if ladder[0] == 0 else {}) | ticks
    axis.set_ticks(list(ticks), list(ticks.values()))
    axis.set_minor_locator(NullLocator())
    ax.set(**{f"{which}lim": (edges[0], edges[-1]), f"{which}label": letter})
