"""Stands in for a sensor: prints the input and the noisy output of a system of four taps."""

import random
import sys

TAPS = (1.0, -0.5, 0.25, 0.1)

generator = random.Random(1)
line = [0.0] * len(TAPS)
for _ in range(int(sys.argv[1])):
    line = [generator.gauss(0, 1), *line[:-1]]
    output = sum(tap * sample for tap, sample in zip(TAPS, line, strict=True))
    print(line[0], output + generator.gauss(0, 0.001))
