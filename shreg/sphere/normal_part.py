"""Which part of a body's normal field a model holds.

The mass and the flattening are judged apart, since files leave out either: a table may start at
degree 2, and pyshtools drops degree 0 but keeps C₂₀.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from shreg.sphere.bodies import Body
from shreg.sphere.models import Model


@dataclass(frozen=True)
class NormalPart:
    """`flattening` stands for all the zonal terms of the level ellipsoid."""

    mass: bool
    flattening: bool

    @classmethod
    def held_by(cls, model: Model, body: Body) -> NormalPart:
        """Each is held if its coefficient is nearer to the normal field's than to zero."""
        found, normal = (each.to_degree(2).cilm[0, :, 0] for each in (model, body.normal_field()))
        nearer = abs(found - normal) < abs(found)
        return cls(bool(nearer[0]), bool(nearer[2]))

    @classmethod
    def named(cls, name: str) -> NormalPart:
        return cls("mass" in name.split(), "flattening" in name.split())

    @property
    def name(self) -> str:
        """As a result's attribute `normal_field` states it."""
        return " ".join(["mass"] * self.mass + ["flattening"] * self.flattening) or "none"

    def field(self, body: Body) -> Model:
        normal = body.normal_field()
        cilm = normal.cilm * self.flattening
        cilm[0, 0, 0] = normal.cilm[0, 0, 0] * self.mass
        return replace(normal, cilm=cilm)


def with_normal_field(model: Model, body: Body, full: bool) -> Model:
    """The model with all of the normal field or none of it, whatever it came with, to its own degree."""
    change = NormalPart(full, full).field(body).plus(NormalPart.held_by(model, body).field(body), -1)
    return model.plus(change.to_degree(min(change.lmax, model.lmax)))
