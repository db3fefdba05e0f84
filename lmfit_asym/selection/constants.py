"""Every number that steers the choice of bands and background.

They were set on the spectra of `benchmarks/automatic.py`, each to a round value in the middle of
the stretch over which that benchmark's figures hardly change. None has a unit.
"""

from ..noise.significance import REAL_BAND

# The price of a band

#: A band must lower the objective by this much. The maps use the same test.
BAND_PRICE = REAL_BAND
#: A band broader than the typical one costs more, by this power of the ratio of their widths, since
#: it gathers more of the ripple and of the background's own misfit.
BREADTH_POWER = 0.5
#: A band that points against the others costs this many times as much.
CONTRARY_PRICE = 3.0
#: Nothing lower than this share of the tallest peak is a band.
FAINTEST = 0.003

# The misfit of a shape to a measured band

#: Bands are chosen as if the shapes missed by this share of the signal. The final fit takes the
#: share that its residual shows, which is at most this.
MOST_MISFIT = 0.04
#: Where that share is under this one, bands are sought once more, under this one.
LEAST_MISFIT = 0.01
#: Between the bands, misfit is that of a signal with this share of the tallest peak.
MISFIT_FLOOR = 0.02
#: Misfit keeps its sign over this share of a band's full width.
MISFIT_LENGTH = 0.5
#: A fit takes up much of the misfit, so the true share is this many times what it leaves.
HIDDEN_MISFIT = 2.0
#: Ripple may raise the variance at a band's width to this many times that of the finest detail.
MOST_RIPPLE = 9.0

# The priors on a band's form: the logarithm of its width, its Lorentzian fraction and its skew

#: Where the mean of the fractions starts. Widths start at the typical one, and skews at zero.
USUAL_FRACTION = 0.7
#: The standard deviations about the means, as in the trial that preceded this method.
FORM_SPREADS = (0.35, 0.1, 0.08)
#: Student's degrees of freedom. Few give heavy tails, so that a band that is clearly broad or
#: clearly skewed escapes the prior.
FORM_FREEDOMS = (3.0, 1000.0, 10.0)
#: The spreads above count as much as this many bands, against those that the spectrum shows:
#: the first where the shapes fit exactly, and the second at `MOST_MISFIT`.
PRIOR_BANDS = (2.0, 20.0)
#: In standard errors a prior is uncertain by this many spreads. With exact shapes that allows for
#: its heavy tails. At `MOST_MISFIT` it is what repeats show, and the rest is a systematic error.
PRIOR_SCATTERS = (1.4, 0.7)
#: Past this skew a band has a shoulder of its own, and beside others it stands in for one.
MOST_SKEW = 0.4

# Peaks, and what divides them from the background

#: A peak starts a band if its curvature is this many times the noise.
CLEAR_PEAK = 4.5
#: Dips among peaks are bands once the deepest has this share of the tallest peak.
CONTRARY_HEIGHT = 0.15
#: A band may always be as wide as the first share of the range. It may be as wide as the second
#: share, if that is no more than `BROAD_WIDTHS` typical widths.
BROAD_SHARES = (1 / 6, 0.3)
BROAD_WIDTHS = 20.0
#: In a range that holds little else, a band may be this many typical widths wide.
LONE_WIDTHS = 10.0

# The background

#: The envelope passes under whatever is narrower than twice this share of the widest band.
ENVELOPE_REACH = 0.5
#: The peaks' tails are taken to be this share of a Lorentzian's, give or take as much again.
USUAL_TAILS = 0.5
#: The background lies on the envelope to within this share of the signal around, for each
#: thirtieth of the range, when the misfit is `MOST_MISFIT`.
ENVELOPE_SLACK = 0.15
#: Over a vast hump it may also leave the envelope by this many times what that has cut off.
HUMP_SLACK = 5.0
#: The shortest smoothing length is ``SMOOTHING * range * (typical width / range) ** power``.
SMOOTHING, SMOOTHING_POWER = 0.078, 0.3
#: A line replaces the spline unless that raises the objective by more than this: the first where
#: the shapes fit exactly, and the second at `MOST_MISFIT`, where a spline gains by mending tails.
CURVE_PRICES = (6.0, 60.0)
