"""The compiled loops over pixels. All use of Numba is here."""
