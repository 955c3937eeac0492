"""SciPy's solve_bvp on the problems of Cash and Mazzia.

Each line of the input is a case in JSON, and gets a line of output. A case that fails from
the plain guess is tried again by continuation from the easy value of its parameter.
"""
import json
import sys
import time

import numpy as np
from numpy import cos, exp, pi, sin, sinh, sqrt, tan
from scipy.integrate import solve_bvp

MAX_NODES = 100000
LEAST_STEP = 1 / 64  # of the way from the easy value, in the logarithm


def wave(x, e):
    return (1 + e * pi**2) * cos(pi * x)


def nozzle(x, y, v, e):
    area, flare = 1 + x * x, 2 * x
    return ((1.2 - e * flare) * y * v - v / y - flare / area * (1 - 0.2 * y * y)) / (e * area * y)


def log_cosh(u):
    return np.logaddexp(u, -u) - np.log(2)


def reaction(x, y, v, e):
    return (y - wave(x, e)) / e


def burgers(x, y, v, e):
    return y * (1 - v) / e


# number: y'' as a function of (x, y, y', e), and the end values as a function of e
SECOND_ORDER = {
    1: (lambda x, y, v, e: y / e, lambda e: (1, 0)),
    2: (lambda x, y, v, e: v / e, lambda e: (1, 0)),
    3: (lambda x, y, v, e: (y - (2 + cos(pi * x)) * (v + pi * sin(pi * x)) - wave(x, e)) / e, lambda e: (-1, -1)),
    4: (lambda x, y, v, e: ((1 + e) * y - v) / e, lambda e: (1 + exp(-2), 1 + exp(-2 * (1 + e) / e))),
    5: (lambda x, y, v, e: (x * v + y - wave(x, e) + pi * x * sin(pi * x)) / e, lambda e: (-1, -1)),
    6: (lambda x, y, v, e: -(x * v + e * pi**2 * cos(pi * x) + pi * x * sin(pi * x)) / e, lambda e: (-2, 0)),
    7: (lambda x, y, v, e: (y - x * v - wave(x, e) - pi * x * sin(pi * x)) / e, lambda e: (-1, 1)),
    8: (lambda x, y, v, e: -v / e, lambda e: (1, 2)),
    9: (lambda x, y, v, e: -(4 * x * v + 2 * y) / (e + x * x), lambda e: (1 / (1 + e), 1 / (1 + e))),
    10: (lambda x, y, v, e: -x * v / e, lambda e: (0, 2)),
    11: (reaction, lambda e: (-1, -1)),
    12: (reaction, lambda e: (exp(-2 / sqrt(e)) - 1, 0)),
    13: (reaction, lambda e: (0, exp(-2 / sqrt(e)) - 1)),
    14: (reaction, lambda e: (exp(-2 / sqrt(e)), exp(-2 / sqrt(e)))),
    15: (lambda x, y, v, e: x * y / e, lambda e: (1, 1)),
    16: (lambda x, y, v, e: -(pi / 2 / e) ** 2 * y, lambda e: (0, sin(pi / 2 / e))),
    17: (lambda x, y, v, e: -3 * e * y / (e + x * x) ** 2, lambda e: (-0.1 / sqrt(e + 0.01), 0.1 / sqrt(e + 0.01))),
    18: (lambda x, y, v, e: -v / e, lambda e: (1, exp(-1 / e))),
    19: (lambda x, y, v, e: exp(y) * (pi / 2 * sin(pi * x / 2) * exp(y) - v) / e, lambda e: (0, 0)),
    20: (lambda x, y, v, e: (1 - v * v) / e, lambda e: (1 + e * log_cosh(0.745 / e), 1 + e * log_cosh(0.255 / e))),
    21: (lambda x, y, v, e: (y + y * y - exp(-2 * x / sqrt(e))) / e, lambda e: (1, exp(-1 / sqrt(e)))),
    22: (lambda x, y, v, e: -(v + y * y) / e, lambda e: (0, 0.5)),
    23: (lambda x, y, v, e: e * sinh(e * y), lambda e: (0, 1)),
    24: (nozzle, lambda e: (0.9129, 0.375)),
    25: (burgers, lambda e: (-1 / 3, 1 / 3)),
    26: (burgers, lambda e: (1, -1 / 3)),
    27: (burgers, lambda e: (1, 1 / 3)),
    28: (burgers, lambda e: (1, 1.5)),
    29: (burgers, lambda e: (0, 1.5)),
    30: (burgers, lambda e: (-7 / 6, 1.5)),
    34: (lambda x, y, v, e: -e * exp(y), lambda e: (0, 0)),
    35: (lambda x, y, v, e: (x * v - y) / e, lambda e: (1, 2)),
}

# number: the field as a function of (z, e), and the boundary residuals
SYSTEMS = {
    31: (lambda z, e: [sin(z[1]), z[2], -z[3] / e, ((z[0] - 1) * cos(z[1]) - z[2] * (1 / cos(z[1]) + e * z[3] * tan(z[1]))) / e],
         lambda a, b: [a[0], a[2], b[0], b[2]]),
    32: (lambda z, e: [z[1], z[2], z[3], e * (z[1] * z[2] - z[0] * z[3])], lambda a, b: [a[0], a[1], b[0] - 1, b[1]]),
    33: (lambda z, e: [z[1], (z[0] * z[3] - z[2] * z[1]) / e, z[3], z[4], z[5], -(z[2] * z[5] + z[0] * z[1]) / e],
         lambda a, b: [a[0] + 1, b[0] - 1, a[2], a[3], b[2], b[3]]),
}


def solve(case, e, mesh, states):
    if case["Number"] in SYSTEMS:
        field, boundary = SYSTEMS[case["Number"]]
        problem = lambda x, z: np.vstack(field(z, e)), lambda a, b: np.array(boundary(a, b))
    else:
        second, ends = SECOND_ORDER[case["Number"]]
        problem = lambda x, z: np.vstack([z[1], second(x, z[0], z[1], e)]), lambda a, b: np.array([a[0], b[0]]) - ends(e)
    return solve_bvp(*problem, mesh, states, tol=case["Tolerance"], max_nodes=MAX_NODES)


def by_continuation(case, mesh, states):
    found, done, step = solve(case, case["Easy"], mesh, states), 0, 1 / 8
    while found.success and done < 1:
        share = min(1, done + step)
        # solve_bvp never removes a node, so each step starts from a part of the last mesh.
        kept = np.unique(np.linspace(0, len(found.x) - 1, 500).astype(int))
        attempt = solve(case, case["Easy"] ** (1 - share) * case["Value"] ** share, found.x[kept], found.y[:, kept])
        if attempt.success or step <= LEAST_STEP:
            found, done = attempt, share
        else:
            step /= 2
    return found


def run(case):
    mesh = np.array(case["Mesh"], float)
    states = np.array(case["States"], float).reshape(len(mesh), -1).T
    start = time.process_time()
    found = solve(case, case["Value"], mesh, states)
    continued = not found.success
    if continued:
        start = time.process_time()
        found = by_continuation(case, mesh, states)
    seconds = time.process_time() - start
    values = found.sol(case["Places"])[0].tolist() if found.success else None
    return {"Continued": continued, "Seconds": seconds, "Nodes": len(found.x), "Values": values}


if __name__ == "__main__":
    np.seterr(all="ignore")
    for line in sys.stdin:
        print(json.dumps(run(json.loads(line))), flush=True)
