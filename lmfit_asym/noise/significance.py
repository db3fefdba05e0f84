"""How sure a band or a departure from even white noise must be, before a model takes it in."""

from scipy import special

#: The chance that even white noise shows any one kind of departure.
FALSE_ALARM = 0.01
#: By how much one more number in the model must therefore lower the deviance: 6.6.
ONE_NUMBER = float(special.chdtri(1, FALSE_ALARM))
#: The chance that noise alone is called misfit, which shrinks the errors.
FALSE_MISFIT = 0.005
#: The chance that even white noise brings a warning on lmfit's errors.
FALSE_CLAIM = 0.0005
#: A band is real if it lowers chi-square by this many noise variances. The best bump in white
#: noise does so in fewer than one spectrum of a thousand.
REAL_BAND = 30.0
