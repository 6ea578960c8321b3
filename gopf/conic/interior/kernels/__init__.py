"""The loops of the interior-point method, for Numba. Only the compiling process imports them."""
