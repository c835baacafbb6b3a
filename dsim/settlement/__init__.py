"""From hours to energy and cash: meters, national schemes and sharing coefficients."""
