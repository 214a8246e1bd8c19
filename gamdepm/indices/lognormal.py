"""Unbiased means of lognormal variables, through Finney's series.

Pennington's G and Bradu and Mundlak's g are one function, F(t) = ₀F₁(; ν/2; νt/2), with
E F(a s²) = exp(a σ²) when s² estimates σ² on ν degrees of freedom. The series is summed in
decimal arithmetic, because floats fail three ways: its terms overflow, they alternate for t < 0,
and a variance is the difference of two nearly equal sums.
"""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

_DIGITS = 60


def unbiased_mean(
    log_mean: float, variance: float, df: float, leverage: float, *, weight: float = 1.0
) -> tuple[float, float]:
    """The best unbiased estimates of exp(η + σ²/2) and of that estimate's variance.

    `log_mean` estimates η with variance `leverage` × σ², and `variance` estimates σ² on `df`
    degrees of freedom. These are eqs. A3 to A5 of Lo et al. (1992). `weight` multiplies the term
    that estimates the squared mean; it lets Pennington's eq. 2 add its binomial variance.

    >>> [round(value, 3) for value in unbiased_mean(0.0, 1.0, 1e9, 0.0)]
    [1.649, 0.0]
    """
    # An alternating series loses about as many digits as its largest term has.
    size = max(variance * (2 * leverage - 1), 0)
    digits = _DIGITS + int(min(size, math.sqrt(2 * df * size)))
    with localcontext(Context(prec=digits, Emax=MAX_EMAX, Emin=MIN_EMIN)):
        eta, s2, nu, h = (Decimal(float(x)) for x in (log_mean, variance, df, leverage))
        scale = eta.exp()
        mean = scale * _finney(nu, s2 * (1 - h) / 2, digits)
        square = scale**2 * _finney(nu, s2 * (1 - 2 * h), digits)
        return float(mean), float(mean**2 - Decimal(weight) * square)


def _finney(df: Decimal, t: Decimal, digits: int) -> Decimal:
    total = term = Decimal(1)
    j = 0
    while abs(term) > abs(total).scaleb(-digits):
        term *= df * t / ((df + 2 * j) * (j + 1))
        total += term
        j += 1
    return total
