"""Compiled reading of decimal numbers, for large files."""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._compile import kernel
from meshseg._threads import in_slices

#: The powers of ten that a float64 holds exactly.
_POWERS = np.array([float(10**power) for power in range(23)])


def read_plain_numbers(codes: Ints, starts: Ints, ends: Ints, index: Ints, values: Floats) -> Ints:
    """Fill `values` with the words `index`, and return the places of those that need more care."""
    index = np.ascontiguousarray(index, np.int64)
    in_slices(
        lambda part: _read(codes, starts, ends, index[part], _POWERS, values[part]),
        len(index),
        2**19,
    )
    return np.flatnonzero(np.isnan(values))


@kernel
def _read(
    codes: Ints, starts: Ints, ends: Ints, index: Ints, powers: Floats, values: Floats
) -> None:
    for place in range(len(index)):
        at, end = starts[index[place]], ends[index[place]]
        sign = -1.0 if codes[at] == 45 else 1.0
        if codes[at] == 45 or codes[at] == 43:
            at += 1
        digits = seen = 0
        point = -1
        while at < end and digits < 900_000_000_000_000_000:
            code = codes[at]
            if 48 <= code <= 57:
                digits, seen = digits * 10 + (code - 48), seen + 1
            elif (code == 46 or code == 44) and point < 0:
                point = seen
            else:
                break
            at += 1
        power = 0 if point < 0 else point - seen
        if at + 1 < end and codes[at] | 32 == 101:  # e or E
            step = -1 if codes[at + 1] == 45 else 1
            at += 2 if at + 2 < end and (step < 0 or codes[at + 1] == 43) else 1
            exponent = 0
            while at < end and 48 <= codes[at] <= 57 and exponent < 1000:
                exponent, at = exponent * 10 + (codes[at] - 48), at + 1
            power += step * exponent
        if at < end or seen == 0 or not -22 <= power <= 22 or (power > 0 and digits >= 2**53):
            values[place] = np.nan
        elif power >= 0:
            values[place] = sign * digits * powers[power]
        else:
            scale = powers[-power]
            value = digits / scale
            if digits >= 2**53:
                # `digits` was rounded: divide what is left over too, by Dekker's exact product.
                a, b = value * 134217729.0, scale * 134217729.0
                a, b = a - (a - value), b - (b - scale)
                product = value * scale
                error = a * b - product + a * (scale - b) + (value - a) * b
                error += (value - a) * (scale - b)
                value += (digits - int(product) - error) / scale
            values[place] = sign * value
