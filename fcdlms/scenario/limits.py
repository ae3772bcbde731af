"""The largest scenario that is accepted. docs/scenario.md states the same figures."""

FILE_BYTES = 64 * 2**20  # enough for a table of its own for each node
NODES = 100_000
TAPS = 65_536
INPUTS = 4096  # of one node, or columns in its matrix of regressors
COLUMNS = 1_000_000  # the highest number of a column in a file
TRIALS = 1_000_000
ITERATIONS = 100_000_000
BLOCK_VALUES = 2**25  # trials x taps: the weights in one message, 256 MiB
STATE_BYTES = 256 * 2**20  # of the state of one node's filter, or of a plug-in
LEAST_SQUARES_TAPS = 2048  # X'X of more taps would outgrow every other message
MEMORY = 65_536  # samples in the impulse response of a `spectrum`
POLES = 128  # of a `spectrum`
CHANGES = 1000  # of the system, in one run
LISTED_VALUES = 200_000  # in the responses of all changes, and in a user's `theory`
EDGES = 2_500_000  # with each direction counted; enough to connect the largest random graph
LISTED_EDGES = 50_000  # edges or weights that are given one by one, and so go into scenario.toml
MATRIX_NODES = 400  # of a matrix that is written out in full
FILE_MATRIX_NODES = 4096  # of a matrix in a file, which is read in full even if it is sparse
KEY_PARTS = 64  # in one dotted key; reading TOML takes memory as the square of this
ROUNDS_ALONE = 65_536  # between two exchanges of a star, in which its nodes are silent
LAG = 10_000
PERIOD = 10**9
SEED = 2**63 - 1
DELAY_MS = 3_600_000
MAGNITUDE = 1e30  # of any other number; keeps honest arithmetic finite up to divergence at 1e100

DEFAULT_WAIT = 120.0  # seconds that a role waits for a peer
