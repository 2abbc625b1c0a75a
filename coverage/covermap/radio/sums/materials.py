"""The electrical properties of walls and ground, by table 3 of ITU-R P.2040-3."""

from typing import NamedTuple


class MaterialFit(NamedTuple):
    """Each property is a factor, times a power of the frequency in GHz."""

    permittivity: float
    permittivity_power: float
    conductivity_s_m: float
    conductivity_power: float

    def at(self, frequency_mhz: float) -> tuple[float, float]:
        """The relative permittivity, and the conductivity in S/m."""
        f_ghz = frequency_mhz / 1000
        return (
            self.permittivity * f_ghz**self.permittivity_power,
            self.conductivity_s_m * f_ghz**self.conductivity_power,
        )


WALLS = {
    "concrete": MaterialFit(5.24, 0, 0.0462, 0.7822),
    "brick": MaterialFit(3.91, 0, 0.0238, 0.16),
    "wood": MaterialFit(1.99, 0, 0.0047, 1.0718),
    "glass": MaterialFit(6.31, 0, 0.0036, 1.3394),
    "metal": MaterialFit(1, 0, 1e7, 0),
}
MEDIUM_DRY_GROUND = MaterialFit(15, -0.1, 0.035, 1.63)


def ground_at(frequency_mhz: float) -> MaterialFit:
    """The figures for soil end at 10 GHz. Above that the ground is taken as paved."""
    return MEDIUM_DRY_GROUND if frequency_mhz <= 10_000 else WALLS["concrete"]
