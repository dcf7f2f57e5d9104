"""Density, concentration and viscosity of a slurry. Svitlyi & Biletskyi (2009), chapters 2, 4 and 8.

Concentrations are fractions, by volume unless named `mass_`; densities are in kg/m3.
"""

import numpy as np

from twin.physics.arrays import Values, elementwise
from twin.physics.points import expm1, maximum, where
from twin.physics.registry import Method, register

register(
    Method(
        id="mixture",
        gives="density, concentration, viscosity and limiting concentration of a slurry",
        source="Svitlyi & Biletskyi (2009), eq. 2.7-2.10, 4.1-4.12 and 8.2",
        range="any solids; viscosity for grains under 0.15 mm; delivered concentration for 0-2 mm",
        status="verified",
        corrections=(
            "The symbol a is defined as the concentration; every example uses the relative density less one.",
            "Section 8.2 has the solids' density for the slurry's in the numerator of the concentration.",
            "Table 4.1 and eq. 4.5-4.7 are labelled percent but work only in fractions.",
            "Eq. 4.6 puts its 6/pi term outside the denominator, where it does not reduce to eq. 4.7.",
            "Eq. 4.4 names a limiting velocity, which is read as the critical velocity.",
            "Example 8.5.2 averages densities by mass (1700 kg/m3); the harmonic mean (1544) is right.",
            "The viscosity changes formula at 10 % solids with a 9 % step; the second is used throughout.",
        ),
    )
)


@elementwise
def mixture_density(concentration: Values, solids_density: Values, carrier_density: Values) -> Values:
    return carrier_density + concentration * (solids_density - carrier_density)


@elementwise
def volume_concentration(mixture_density: Values, solids_density: Values, carrier_density: Values) -> Values:
    """Not clipped: a reading lighter than the carrier gives a negative fraction."""
    return (mixture_density - carrier_density) / (solids_density - carrier_density)


@elementwise
def mass_from_volume(concentration: Values, solids_density: Values, carrier_density: Values) -> Values:
    """Mass fraction of solids from their volume fraction."""
    return concentration * solids_density / mixture_density(concentration, solids_density, carrier_density)


@elementwise
def volume_from_mass(mass_concentration: Values, solids_density: Values, carrier_density: Values) -> Values:
    """Volume fraction of solids from their mass fraction."""
    excess = solids_density - carrier_density
    return mass_concentration * carrier_density / (solids_density - mass_concentration * excess)


@elementwise
def slurry_flow(solids_kg_s: Values, solids_density: Values, concentration: Values) -> Values:
    """The flow [m3/s] that carries this much dry solids."""
    return solids_kg_s / (solids_density * concentration)


@elementwise
def blend_density(masses: Values, densities: Values) -> Values:
    """Grain density of a blend. The minerals lie along the last axis, with masses in any one unit."""
    return np.sum(masses, axis=-1) / np.sum(masses / densities, axis=-1)


@elementwise
def uniformity(d10_m: Values, d90_m: Values) -> Values:
    """The grading coefficient j = 3 d10/d90."""
    return 3 * d10_m / d90_m


@elementwise
def delivered_concentration(
    concentration: Values, velocity_m_s: Values, critical_m_s: Values, packed: Values = 0.6
) -> Values:
    """The delivered fraction, from the one in the pipe that a density gauge reads (eq. 4.3, 4.4).

    For grains of 0-2 mm at or above the critical velocity; NaN below it. The fit turns back towards no
    slip as the slurry thins, below about 3 % solids.
    """
    share = concentration / (concentration + (packed - concentration) * critical_m_s / velocity_m_s)
    ratio = 1 + 4 * share * np.log10(maximum(share, 1e-300)) ** 3
    return where(velocity_m_s >= critical_m_s, concentration * ratio, np.nan)


@elementwise
def limiting_mass_concentration(
    density_ratio: Values, d90_over_d10: Values, carrier_ratio: Values = 1.0
) -> Values:
    """Pokrovskaya's limit (eq. 4.5-4.7). Both density ratios are to water."""
    return density_ratio / (d90_over_d10 * (density_ratio - carrier_ratio) + 6 / np.pi * carrier_ratio)


@elementwise
def mixture_viscosity(concentration: Values, carrier_viscosity: Values) -> Values:
    """Dynamic viscosity [Pa s] of a suspension of fine inert grains, after D. G. Thomas (1965).

    The last term is shifted by its value at zero (0.3 %), so that no solids gives the carrier exactly.
    """
    crowding = 10.05 * concentration**2 + 0.00273 * expm1(16.6 * concentration)
    return carrier_viscosity * (1 + 2.5 * concentration + crowding)


@elementwise
def dilute_viscosity(concentration: Values, carrier_viscosity: Values) -> Values:
    """Einstein's law [Pa s]; NaN above 10 % solids."""
    return where(concentration <= 0.1, carrier_viscosity * (1 + 2.5 * concentration), np.nan)


@elementwise
def structured_viscosity(concentration: Values, carrier_viscosity: Values) -> Values:
    """Dynamic viscosity [Pa s] with fines that form a structure; NaN above 74 % solids."""
    return carrier_viscosity / (1 - 1.35 * concentration) ** 2.5


@elementwise
def fuel_ceiling_from_volatiles(volatile_fraction: Values) -> Values:
    """Highest mass fraction of coal in a coal-water fuel; NaN outside 2-50 % volatile matter."""
    percent = 100 * volatile_fraction
    ceiling = where(percent <= 30, 0.8421 * percent**-0.08, 0.9319 * percent**-0.11)
    return where((percent >= 2) & (percent <= 50), ceiling, np.nan)


@elementwise
def fuel_ceiling_from_grindability(inherent_moisture: Values, hardgrove_index: Values) -> Values:
    """The same ceiling from the coal's inherent moisture (a fraction) and its Hardgrove index."""
    return 0.77 - 0.012 * (7.5 + 50 * inherent_moisture - 0.05 * hardgrove_index)
