"""From extra friction back to the size of what causes it."""

import numpy as np

from twin.physics.arrays import Array, Values


def orifice_loss(open_share: Values) -> Array:
    """In dynamic pressures: the jet contracts (Weisbach) and then loses its excess velocity (Borda-
    Carnot)."""
    return np.asarray((1 / (open_share * (0.63 + 0.37 * open_share**3)) - 1) ** 2)


_OPEN = np.geomspace(1.0, 1e-3, 200)
_LOSS = orifice_loss(_OPEN)

# A flat bed: the same flow goes faster, through a smaller hydraulic diameter.
_DEPTH = np.linspace(0.0, 0.9, 91)
_HALF_ANGLE = np.arccos(1 - 2 * _DEPTH)
_AREA = 1 - (_HALF_ANGLE - np.sin(_HALF_ANGLE) * np.cos(_HALF_ANGLE)) / np.pi
_PERIMETER = 1 - (_HALF_ANGLE - np.sin(_HALF_ANGLE)) / np.pi
_EXCESS = _AREA**-1.85 * (_PERIMETER / _AREA) ** 1.15 - 1
BED_DEPTHS, BED_AREAS = _DEPTH, 1 - _AREA  # over the bore, and over the pipe's area
_BED_SURFACE = np.sin(_HALF_ANGLE) / np.pi / _PERIMETER  # its share of the wetted perimeter


def open_area_share(loss_coefficient: Values) -> Array:
    """Open area over the pipe's, for a loss of this many dynamic pressures."""
    return np.asarray(np.interp(loss_coefficient, _LOSS, _OPEN))


def bed_depth_share(excess_friction: Values) -> Array:
    """Depth over bore of a smooth bed that raises friction by this share. A rough bed is shallower."""
    return np.asarray(np.interp(excess_friction, _EXCESS, _DEPTH))


def bed_friction_factor(area_share: Values, roughness: Values = 1.0) -> Array:
    """Friction over that of the clear pipe. `roughness` is the friction of the bed over the wall's."""
    smooth, surface = (np.interp(area_share, BED_AREAS, column) for column in (1 + _EXCESS, _BED_SURFACE))
    return np.asarray(smooth * (1 + (roughness - 1) * surface))


def bed_shape_factor(area_share: Values, roughness: Values = 1.0) -> Array:
    """The same, over the friction of a clear pipe that runs as fast as the flow above the bed."""
    return np.asarray(bed_friction_factor(area_share, roughness) * (1 - area_share) ** 1.85)
