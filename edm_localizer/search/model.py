"""The parameters of the live core, each with its unit and origin. docs/method.md has the equations.

An origin is one of: *design*, a definition; *people*, how they move and talk; *tuned*, on the benchmarks'
seed 0; *data*, on the measured recordings. What is fitted is in `fitted.py`.
"""

# fmt: off
# Averaging
WAVEFRONT_MEMORY = 5.0    # s       tuned   in which a wavefront's sound fades to 1 / e
RESIDUAL_MEMORY = 0.7     # s       tuned   the same for sound that no wavefront explains
LIFETIME = 10.0           # s       people  of silence, for which a wavefront is listened for at most
SCORE_MEMORY = 0.3        # s       tuned   of the score test for a move
PATH_WANDER = 4e-4, 3e-4  # m       tuned   of a still source's TDOAs from word to word; and over its purity
DRAWN = 3e-3              # m       tuned   over its purity, by which echoes draw them all toward zero
MOVED = 4.0               # chi2    tuned   a microphone, at which that test says the source has moved
DOUBT = 0.3               # s       tuned   of a wavefront's sound, that one such verdict cancels
ASLEEP = (0.1, 0.5), (0, 8)  # s    tuned   of silence, and the log odds against its end in any one update
HEADROOM = 1.5            # sigma   tuned   over a known wavefront's power, from which a search is made
LULL = 0.6                # -       tuned   of the usual weight: beside a still source, less gets no search

# Places
ASTRAY = 0.15, 0.15, 0.35  # rad    tuned   by which an echo misses in x, y and z: most share the azimuth
RESCALED = 6.0            # -       design  the most by which the network changes a covariance, either way
HEAVY_TAILS = 1.6         # -       tuned   times the covariance, for a Gaussian's 95 % region to hold as much
NARROWEST = 1.0, 0.6      # -       data    the least such factor that holds in real rooms; on a small array
EXTENT = 0.03, 0.03       # m, rad  data    of a real source in a room, which is no point
REVERBERANT = (0.15, 0.3, 0.7, 0.9), (3, 1, 1, 0)  # tuned: the factor on its square, by the coherent fraction
UNSEEN = 0.12, 4.0, 2.0   # odds, m tuned   that a place so far, or so near, is an echo's, if they drown it
DROWNED = 0.22, 0.27, 0.4  # -      tuned   coherent fractions over which that fades: for near, and for far
SOUNDED = 0.8             # -       tuned   share of the band from which that fraction counts in full
OUTSIDE_BOUNDS = 0.05     # odds    design  of a source outside `bounds`, against one inside
BLIND_SURVEY = 0.8        # -       tuned   of the tolerance: a survey's error that the sound cannot show
TONE_SHARPNESS = 5, 5e-3  # -       tuned   of a tone's posterior; and the least share of it that is echoes
TONE_BEND = 0.07          # rad     tuned   of phase, by which echoes turn a tone and leave no trace
TONE_FILL = 0.04          # -       tuned   share of the band, under which a tone's clicks give no delays
DIRECTION_DENSITY = 0.16  # 1/sr    people  of new sources, which are mostly near the level
POSITION_DENSITY = 0.02   # 1/m^3   people  the same in a room of 50 m^3
INVERSE_RANGE = 0.5, 0.4  # 1/m     people  mean and deviation, for a source with no range

# Motion
SWAY = 0.04, 0.02         # m, rad  people  of a mouth, and of its direction
CREEP = 0.01              # m/s^0.5 people  random walk of a source that stands
SHIFT = 0.12, 1.5         # m, s    people  how far one who stands has shifted, after a pause so long
STEP = 0.2                # m       people  and how far, when the score test says that they have moved
SPEED = 0.6, 0.6, 0.2     # m/s     people  deviations of a walker's velocity
AGILITY = 0.24, 0.24, 0.1  # m/s^1.5 people of its change
WALKING = 0.25            # -       people  probability that a new source walks
SETS_OFF = 0.005          # -       people  that one who stood has set off by the next detection
WALK = 4.0                # s       people  mean length of a walk

# Tracks
BIRTH = 0.1               # odds    tuned   of a new source, against a known one that speaks again
CLUTTER = 4.0             # -       tuned   power of the detection statistic with which clutter grows rarer
BACKGROUND = 0.6          # odds    tuned   that the faintest detection is clutter, if it is vague
WAKING = 10.0             # odds    tuned   the same against a silent track that it fits
VAGUE = 0.4               # rad     design  deviation of a direction, from which it is wholly vague
ACTIVE = 0.5              # s       people  in which a source that was heard ceases to sound
SAME_WAVEFRONT = 100, 4   # odds    tuned   that a wavefront stays with its track: if it fits, and if unplaced
BIAS = 0.8                # -       tuned   share of a mode's covariance that never averages away
COHERENCE = 0.5           # m       tuned   of the array's travel, over which a room bends directions alike
WEIGHT_FLOOR = 0.01       # -       tuned   under each mode's weight, so that a track can change its mind
EVIDENCE_MEMORY = 5.0     # s       tuned   in which the say of a track's past fades to 1 / e

# Reports
EXISTS = 0.5              # -       design  probability from which a track is reported
ASSIGNED = 0.8            # -       design  and from which a detection takes a track's id
PLACED = 0.9              # -       tuned   and from which a position is given: that it is within `NEAR`
NEAR = 1.0, 0.25          # m, -    design  at least, or this share of the range
NEAR_LEVEL = 2.0          # m       design  the same with `source_height`, which leaves only one place
CORE = 0.35               # -       tuned   of a covariance, which is sized for the tails: that of most errors
RIGHT = 0.5, 10.0         # m, deg  design  within which a position or an azimuth counts for `confidence`

# Speech
TALKER = 0.3              # -       design  probability that a new source is a person who speaks
SPEECH_HIT = 0.9          # -       tuned   that the detector says speech of a talker who is heard
SPEECH_FALSE = 0.02, 0.2  # -       tuned   and of anything else; and what another talker adds to that
TEMPER = 0.6              # -       tuned   power of an update's likelihood ratio, since errors last
SETTLED = -6.0, 12.0      # ln odds tuned   limits, so that a source can change: a person may knock, then call
SURE = 7.0                # ln odds design  from which a talker is only listened to now and then
RECORDING = 5.0           # -       tuned   independent updates that a whole recording counts as
VOICED = 0.6, 0.15        # -       tuned   probability, and share of a talker's level, under which they pause
NOISE_TIMEOUT = 20.0      # s       design  for which a silent noise is remembered, with `sounds=speech`
# fmt: on
