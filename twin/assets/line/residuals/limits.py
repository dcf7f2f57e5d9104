"""How many standard deviations make a limit. Every limit on a residual is one of these, times its own."""

# Of noise and model error. A line-month holds some 40,000 independent minutes, and a normal error passes
# five standard deviations once in 3,500,000.
SIGMAS = 5.0
# Of the ore, which changes so slowly that a line-month holds about 200 independent values.
ORE_SIGMAS = 4.0
# An error that is only known to lie within a bound is given the bound over this, so that SIGMAS covers it.
BOUND_SIGMAS = 4.0
# A fault this far past its limit is found in spite of the noise, 39 times in 40.
SURE_SIGMAS = 2.0
# Of a reading as installed: no check against a plain limit can be finer.
READING_ERROR = 0.02
# An alarm on a slow residual clears at this share of its limit: SURE_SIGMAS below it.
CLEARS = 1 - SURE_SIGMAS / SIGMAS
# An instrument is blamed only on this many samples, however slowly they come: no alarm waits on it.
PATIENT_TICKS = 4
# Of the flow. With more than this missing, the model's flow is wrong along the line, and so are its pumps.
GROSS_IMBALANCE = 0.1
# No slurry has less than a fifth of the expected friction. This keeps a ratio to it finite.
LEAST_EXCESS = -0.8
# More excess friction than a change of grind gives while its solids stay suspended.
BED_EXCESS = 0.4
# Of the whole line's friction: ordinary ore gives this much, and less is not worth an operator's attention.
LEAST_LINE = 0.15
