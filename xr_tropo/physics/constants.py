"""Physical constants, and the type of a formula's arguments."""

from typing import Any

# A float, a NumPy array or a DataArray: formulas use only arithmetic and ufuncs.
Values = Any

ZERO_CELSIUS = 273.15  # K
STANDARD_GRAVITY = 9.80665  # m/s², defines geopotential height
DRY_GAS_CONSTANT = 287.053  # J/(kg K)
VAPOUR_MASS_RATIO = 0.622  # molar mass of water over that of dry air
SPEED_OF_LIGHT = 299_792_458.0  # m/s
SENTINEL_1 = SPEED_OF_LIGHT / 5.405000454e9  # m, from the radar frequency in its annotations

# Refractivity constants as Volkova et al. (2025) take them from Hanssen (2001).
K1 = 77.6  # K/hPa
K2_PRIME = 23.3  # K/hPa
K3 = 3.75e5  # K²/hPa
