"""The limits that the manual states, each with its reason.

They lie far past ordinary use, so that a slip fails at once instead of filling the
memory or running for hours. Those of adaptive construction, of `quad` and of the
algebra stand beside the code that enforces them.
"""

# Numbers and blends.
MAX_DPS = 20_000  # the order grows with the digits, and then nears its own limit
MAX_ORDER = 20_000  # at one end; a product of series takes the square of it
MAX_ASKED_PIECES = 10**8  # the highest `max_pieces`; their data alone take 25 GB
# In doubles, a blend's terms may be this many times its values. Rounding follows the
# terms, so that costs about one digit, and lets a piece span half a wave (empirical).
MAX_CANCELLATION = 16

# Roots.
MAX_QZ_ROWS = 2000  # of a pair for QZ, whose cost is cubic
MAX_PAIR_ROWS = 11_000  # of a pair that is handed to the user: 2 GB of doubles

# Other bases.
MAX_COLUMNS = 1000  # of `qr`, `svd` and `lstsq`, whose cost is quadratic in them
MAX_DEGREE = 50_000  # of a polynomial, taken or given; the cost is quadratic
MAX_CANCELLING_DEGREE = 500  # if it needs more digits; this takes about a minute
MAX_HARMONIC = 100_000  # the points of the rule grow with it, as the sums do
MAX_MINIMAX_DEGREE = 1000  # each exchange seeks all the extrema of the error
MAX_PROGRAM_DEGREE = 300  # of a minimax by linear programs: about half a minute
MAX_RATIONAL_DEGREE = 100  # of a best approximation, which climbs through all below it
MAX_AAA_DEGREE = 150  # abs(x) needs about 110; the cost is cubic

# Initial-value problems.
MAX_STEPS = 200_000  # each becomes a piece of the solution
MAX_COEFFICIENTS = 50_000_000  # of the solution: 400 MB of doubles
MAX_STEP_ORDER = 60  # in doubles, where cancellation then bounds a step, not the order

# Boundary-value and eigenvalue problems.
MAX_DERIVATIVE = 12  # each order adds unknowns to every piece
MAX_MESH_PIECES = 20_000  # which bounds the matrix
MAX_POINTWISE_PIECES = 2000  # where each node costs a call of the equation
MAX_DENSE_ROWS = 2000  # of a nonlocal eigenproblem, whose cost is cubic in them
MAX_UNKNOWNS = 64  # that are tried for an equation which takes *us
MAX_MODES = 1000  # the cost is quadratic in them
MAX_SOLVER_DPS = 250  # corrections are computed in doubles, and must not underflow

# Evolution equations.
MAX_EVOLUTION_PIECES = 2000  # in one step, which then takes about a second
MAX_EVOLUTION_CELLS = 65_536  # of the solution, which is the most that a grid may have

# Grids.
MAX_GRID_ORDER = 100  # a cell then holds 40,000 numbers, and its binomials reach 1e59
MAX_GRID_TERMS = 256  # of a series in each variable; the highest order makes 202
MAX_CELLS = 65_536, 16_384  # of 10 kB each; the fewer for code that takes only scalars
MAX_STRIPS = 1 << 24  # into which all its horizontal edges cut the cells of a grid
MAX_PATCHES = 1 << 17  # that a search of a grid divides, besides 16 for each cell
MAX_GRID_SAMPLES = 1 << 25  # on the product of all the cuts, for `svd` and `contours`

# Proofs.
MAX_PROOF_WORK = 2_000_000  # values in one attempt, plus the square of its bits
MAX_PROOF_DEGREE = 2000  # of a polynomial in exact rationals; the cost is cubic
MAX_PROOF_POWER = (
    10_000  # of a number that may be negative; constants are raised exactly
)
MAX_PROOF_EXPONENT = 2**17  # in bits, of an end of an enclosure, which is a rational

# Exchange.
MAX_SPLINE_DEGREE = 300  # bounds the work, which is quadratic in it and in many digits
MAX_BPOLY_DEGREE = 1000  # SciPy's binomials overflow soon after
MAX_SYMPY_TERMS = 100_000  # SymPy builds each term in Python, so this bounds the time

# Files, so that a damaged or hostile one cannot exhaust time or memory.
MAX_BYTES = 512 * 2**20  # parsing takes several times this much memory
MAX_FILE_COEFFICIENTS = 25_000_000  # which about fill the largest file
MAX_FILE_TERMS = 100_000  # at one end; products can pass the highest order of a fit
MAX_FILE_AXES = 16  # of a value, which leaves room for ours within NumPy's limit
MAX_FILE_EXPONENT = 1_000_000  # since an exact number may be raised to that power
MAX_FILE_BITS = 2**34  # of all the numbers of many digits, which a short "0x0p0" hides
# The values of a survey are held at once, which at this many takes some gigabytes.
MAX_SURVEY = 10**8
MAX_WORKERS = 4096  # processes; more than that on one machine is a mistake
