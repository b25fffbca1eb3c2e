"""Every chosen number that shapes the direct method's result or its error map. docs/direct-method.md says where.

Lengths are in units of R, the radius of the field of view. Values are in units of the slice's contrast. A "spread" is
a standard deviation. Those marked "fitted" were searched for on real materials, as docs/benchmarks.md describes.
Numbers that only set a resolution or the count of a solver's steps stay beside their code.
"""

# Views that end in air

RIM = 0.01
"""The width of the band at each end of a view that must be air: a few columns, against noise and stripes."""
AIR = 0.02
"""The line integral, over the sinogram's peak, that passes for air. Flats are seldom better, and so thin a rim of
sample leaves under half a percent of cupping."""
AIR_MISFIT = 0.02
"""How far from 0 the model's views may stray beyond an end in air, over the sinogram's RMS: it rounds corners."""
PRECISION = 1e-4
"""The least error that is claimed for a complete scan: that of the projector."""

# The body

SIZES = (0.7, 13.0)
"""The least and greatest radius that is tried: from a sample that pokes out of the view to one that dwarfs it."""
FIRST_SIZE = 3.3
"""The middle of that range, from which the other sizes are reached."""
SIZE_STEP = 1.45
"""Between sizes. Over half of this the body is still linear in its radius, so each size spreads that far."""
LOOSE_SIZE = 0.7
"""The part of that spread which is kept after the fit, so that the sizes leave no gaps between them. Fitted."""
USUAL_SIZE, USUAL_SIZE_SPREAD = 2.6, 0.5
"""The log-normal prior on the radius: most local scans see a half to a fifth of the sample's width."""
DENSITY_SPREAD = 3.0
"""Of the log density: wide enough to say nothing."""
OFF_AXIS = 0.5
"""The spread of the body's middle about the axis, over its radius. Users put the axis on a feature. Fitted."""
CENTRED_ODDS, CENTRED = 0.3, 0.06
"""The chance that the sample was centred on the axis instead, and the spread then."""
OUTLINE_ORDERS, OUTLINE_FALLOFF = 14, 2.0
"""The wrinkles' highest harmonic, and the power by which they fall: that of a shape with corners."""
ROUGHNESS, ROUGHNESS_SPREAD = 0.09, 1.6
"""The guess at the first wrinkle's size, and the spread of its log variance: from a turned core to a slab. Fitted."""
GIVEN_OUTLINE = (0.03, 0.04, 0.03)
"""The spreads of a given outline's size and position, and its roughness: a sketch is a few percent off."""
GIVEN_OUTLINE_ODDS = 100.0
"""For a given outline against the estimated ones, which take over where it is wrong or holds a loose sample."""
N2_FILLED, N2_SPREAD_BELOW, N2_SPREAD_ABOVE = 0.92, 0.35, 0.15
"""The body's reach over a given N₂ / 2, and the spread of its logarithm. N₂ is often generous, and seldom short."""

# Texture and detector. Pairs are the mean and the spread of a log variance, which the data then decide.

TEXTURE = ((-3.5, 1.0), (-3.5, 1.0), (-4.5, 1.0))
"""Fine, medium and coarse, over the squared density: a blob's amplitude is typically a sixth of the density."""
COMMON_TEXTURE = 2.0
"""A spread that those three share: texture may be of any strength, but is much the same at each scale."""
MEDIUM_WIDTH = 0.17
"""Of medium blobs. Fine ones are a quarter of this or less, and coarse ones four times or more."""
INCLUSIONS, WIDEST_INCLUSION = (-4.0, 2.0), 0.2
"""Dense grains and pins outside the view, which the texture in view would not lead one to expect. Fitted."""
DETECTOR = ((-12.0, 4.0), (-14.0, 5.0), (-14.0, 5.0))
"""Drift, photon noise and stripes, over the sinogram's mean square: wide enough to say nothing."""
DRIFT_FALLOFF = 1.5
"""The power by which drift's variance falls with the harmonic: between a jitter and a random walk."""
OFFSET, OFFSET_WITH_OUTLINE = 0.03, 0.01
"""The spread of a constant in all line integrals, over their RMS: a far container, or flats of another brightness.
A given outline is taken to hold the container too. Fitted."""

# Weighing the hypotheses

TEMPER = 0.08
"""The power of the evidence. Real samples are not Gaussian, so it prefers one size more firmly than it should."""
LONGEST_ODDS = 3.0
"""In log units. Beyond this, evidence counts for `BEYOND_LONGEST_ODDS` only, so that Ω can still overrule it."""
BEYOND_LONGEST_ODDS = 0.1
HOPELESS = 60.0
"""A loss of log evidence after which no further size is tried."""
TAIL_ODDS, TAIL_FACTOR = 0.12, 14.0
"""The chance that the sample is unlike any hypothesis, and the factor on the covariance then. Fitted."""
SURPRISE_ODDS, SURPRISE = 0.005, 0.5
"""The chance of an offset that nothing in the data shows, and its spread. A surprising u₀ then shifts the slice, and
does not bend it."""
MOST_MODES, WEAKEST_MODE = 80, 1e-6
"""How many ambiguity modes are kept, and the least variance over the strongest's. The rest is below 0.05 %."""
MOST_COMPONENTS = 24
"""Of the mixture, after each update. More would only cost time."""

# An overview as the body. Its errors are spreads; together they have a strength, which is fitted as the wrinkles' is.

MISPLACED = 0.3
"""In the overview's pixels: what registration leaves of a shift, and of a turn or a zoom at the rim of the view."""
BLUR = 2.0
"""The variance of its blur beyond the local scan's, in its pixels squared. Unfitted, blur would pass for scale."""
OFFSET_WITH_OVERVIEW = 0.004
"""As `OFFSET`, for flats alone."""
HARDENING = 0.08
"""The part by which its longest line integrals are low, beside the local scan's: a tube beside a monochromator."""
OTHER_CONTRAST = 0.05
"""The part by which its brightest phase is off, beside the others, as at another energy."""
AIR_OFFSET = 0.005
"""Of its values, over the density, once its air has been brought to 0."""
OVERVIEW_TEXTURE = (0.1, 0.05, 0.05, 0.1)
"""The part of the fine, medium and coarse texture and of the inclusions that it is first taken to miss."""
UNCOVERED, SHELLS = 4.0, (1.5, 2.5)
"""With a quarter of its border in the sample, nothing is known beyond it, where shells out to these radii may lie."""
OVERVIEW_PROVEN, OVERVIEW_REFUTED = 150.0, -30.0
"""The log evidence over that of the best estimated body that proves a doubtful match, and refutes a good one."""
SURPRISE_WITH_OVERVIEW = 1e-6
"""As `SURPRISE_ODDS`: too small to show in the error map, and enough for an Ω that disagrees to shift the slice."""
HIDDEN_WITH_OVERVIEW = 0.08
"""The part of a hidden gradient that it leaves: it shows the real ones. A doubted one counts as an outline."""

# A slice without its sinogram

PADDINGS = (
    ("edge", (0.05, 0.35), 0.25),
    ("edge", (0.35, 2.0), 0.35),
    ("edge", (2.0, 20.0), 0.15),
    ("taper", (0.05, 1.0), 0.1),
    ("zero", (0.0, 0.0), 0.15),
)
"""Kinds of padding, with their range of widths over the detector's and their odds. Padding that wraps round in the
filter acts as the widest, and a mirror image as the edge value."""
BEYOND_VIEW = 1.0
"""The spread, in pixels, of how far each side of the detector reached beyond the view that was found."""
SLICE_SIZES = (((1.15, 2.4), 0.45), ((2.4, 7.0), 0.55))
"""Ranges of the sample's radius, with their odds."""
OTHER_DENSITY = 0.4
"""The spread of the log of the sample's density over that within the view."""
DENSITY_OVER_TEXTURE = 1.5
"""The spread of the log of the density over the contrast of the slice's detail."""
USUAL_SHARE = ((1, 2, 3), (1.0, 0.5, 0.1))
"""By harmonic, the part of the bodies' variance that is kept: the rest is from the few that graze the view. Fitted."""
LIKE_DETAIL, UNSEEN_TEXTURE = 0.25, 0.05
"""The texture outside is that of a density of so much of the detail's contrast, and of the true density. Fitted."""
WHOLE_CAUTION = 1.3
"""The factor on the spread of the whole slice about one value. Its phases are looked at again afterwards. Fitted."""
TAILS_WITHOUT_SINOGRAM = (0.2, 10.0)
"""As `TAIL_ODDS` and `TAIL_FACTOR`."""
HIDDEN_WITHOUT_SINOGRAM = 2.0
"""The factor on a hidden gradient, which no sinogram limits. Fitted."""
UNEXPECTED_WITHOUT_SINOGRAM = 1.0
"""As `UNEXPECTED`: a slice's level says much less."""
LEAST_GREY_STEP = 0.05
"""Between two known regions, for them to calibrate grey levels."""

# Finding the phases

QUIET = 0.03
"""The noise at which no more blur is needed: phases a tenth apart then have separate peaks."""
NOISE_FALLS_TO = 0.8
"""Where a step more of blur leaves more than this part of the noise, it is structure."""
WIDEST_BLUR = 0.04
"""Beyond this, a blur would reach across a cell."""
LEVEL_SHARE = 0.5
"""The part of the pixels, by least gradient, that is taken as clear of edges. Those within the noise count too."""
OUTERMOST = 0.95
"""Nearer the rim than this, FBP's own edge shows."""
PEAK_WIDTH = 0.025
"""The smoothing of the histogram: about the cupping that the sinogram alone leaves."""
PROMINENCE = 0.3
"""A peak is a phase if the histogram falls by this part on both sides. A mere shoulder may be a gradient."""
MOST_PHASES = 4
"""Rarer phases add time, and next to no knowledge."""
CELL = 0.14
"""The side of a cell: about 150 fill the view, twice the number of modes."""
FEWEST_PIXELS, FEWEST_CELLS = 4, 5
"""Of a phase in a cell, and of cells in a phase, for its variation to be judged."""
TRIM = 0.2
"""The part of a cell's values that is left out at each end."""
NEIGHBOURHOOD = 0.2
"""The distance within which two pixels are compared: cupping differs less over it than phases do."""
AGREEMENTS = (0.1, 0.05, 0.03, 0.02, 0.02, 0.02)
"""The difference up to which they count as one phase, narrowed step by step as the cupping goes."""
INDEPENDENT_PAIRS = 1000
"""What all pairs count for against the prior. Ten times more or less changes little."""
PASSES = 2
"""The phases are told apart again once the first levelling has sharpened the histogram."""

# How a real phase varies

AVERAGING = 1.2
"""The power of the fill by which a cell's variance falls: above 1, since a speck is mostly partial volume. Fitted."""
GRAIN_LENGTH, MOTTLE_LENGTH, GRADIENT_LENGTH, RING_WIDTH = 0.12, 0.22, 1.05, 0.05
"""The correlation lengths of its parts: each of the first three is a few times the one before, up to the view."""
USUAL_MOTTLE, VARIATION_SPREAD = 0.015, 3.0
"""The guess at the mottle, over the phase's value, and the spread of each part's log variance about its guess."""
GRADIENT = 0.022
"""The usual real gradient over the view, over the phase's value: beam hardening makes about as much. Fitted."""
DARKEST = 0.1
"""A phase's value counts as at least this, since scatter reaches air too, and the offset is not yet known. Fitted."""
MOTTLE_TO_GRADIENT, GRAINS_TO_GRADIENT = 60.0, 10.0
"""The gradient's variance that goes with a unit of each: what varies at one scale varies at the next. Fitted."""
GRADIENT_ODDS, GRADIENT_FACTOR = 0.25, 5.0
"""The chance of a gradient so many times smaller than usual, and of one so many times larger. Fitted."""
BRIGHT = 0.7
"""A large gradient is that of a phase at least this bright: a dark "phase" may be gaps too thin to be empty. Fitted."""
OUTLIER_FREEDOM = 4
"""The degrees of freedom of Student's t for a cell, which may have caught an edge or a speck."""
PHASE_CAUTION = 1.3
"""The factor on the fitted variation: the pixels were picked for looking level. Fitted."""

# What the model leaves out

HIDDEN_SLOPE, HIDDEN_BOWL = 0.018, 0.05
"""The spreads, at the rim, of real gradients that pass for cupping in both the sinogram and the phases. Only a second
phase, or Ω at several places, can rule them out. The error map is never below what they would cause. Fitted."""
HIDDEN_WITH_OUTLINE = 0.6
"""The part of them that is left with a given outline, against which the sinogram shows up gradients. Fitted."""

# The known region

PIECE_CELLS, MOST_PIECE_CELLS, MOST_PIECES = 50, 100, 40
"""The cells of a compact and of a scattered piece, and the pieces beyond which the smallest are pooled, for speed."""
PIECE_MOTTLES, PIECE_RINGS, PIECE_MOTTLE_LENGTH = (0.001, 0.03, 1.0), (0.0, 0.3), 0.15
"""The strengths of mottle and of rings beside photon noise that a piece is tried with: from none to dominant."""
PIECE_CAUTION = 3.0
"""The factor on the variance of a piece's variations. Its texture passes for a slope more often than is fitted."""
MEAN_VARIANCE = 0.2
"""The variance of a piece's mean, over what its variations imply. They hold real texture, which u₀ averages over."""
MOST_NOISE = 1.5
"""The noise of Ω's mean over what photon noise alone would give, which leaves room for rings. More is texture."""
FIRMNESS = 10.0
"""Ω's mean is obeyed as if it were so many times less noisy, so that the slice reads u₀ there, as users expect. The
noise is then added to the error map."""
EDGE, EDGE_DEVIATIONS = 0.25, 8
"""A piece straddles an edge if its cells differ by more than this, and by this many times their noise."""
EDGE_NOISE = 1.5
"""That noise is at most this many times what the slice's pixels imply. Less would take real texture for edges."""
CONTRADICTION_DEVIATIONS, NEGLIGIBLE = 4, 0.02
"""A value contradicts the others if it is so many spreads from their prediction, and that is more than negligible."""
UNEXPECTED = 0.3
"""Known values that are also this far from the sinogram's own estimate are worth a note."""
NEGATIVE_SHARE = 0.1
"""So is a slice with this part of its view that far below 0. Streaks and fringes cover less."""
