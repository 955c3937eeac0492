"""The extended Kalman filter of BenchmarkFilterRow in NumPy. It prints the CPU time of a row."""
import time

import numpy as np

ROWS, STEP, NOISE = 2000, 0.02, 0.5


def field(x):
    return np.array([10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]])


def rates(z):
    """The first column of z is the mean, and the others are the covariance."""
    x = z[:, 0]
    spread = np.array([[-10, 10, 0], [28 - x[2], -1, -x[0]], [x[1], x[0], -8 / 3]]) @ z[:, 1:]
    return np.column_stack([field(x), spread + spread.T + np.eye(3)])


def runge_kutta(f, z):
    a = f(z)
    b = f(z + STEP / 2 * a)
    c = f(z + STEP / 2 * b)
    return z + STEP / 6 * (a + 2 * b + 2 * c + f(z + STEP * c))


random, x, values = np.random.default_rng(1), np.array([1.0, 2, 20]), []
z = np.column_stack([x, np.zeros((3, 3))])
for _ in range(ROWS):
    x = runge_kutta(field, x) + np.sqrt(STEP) * random.normal(size=3)
    values.append(x[0] + NOISE * random.normal())

began = time.process_time()
for y in values:
    z = runge_kutta(rates, z)
    gain = z[:, 1] / (z[0, 1] + NOISE**2)
    z[:, 0] += gain * (y - z[0, 0])
    z[:, 1:] -= np.outer(gain, z[0, 1:])
print(f"{(time.process_time() - began) / ROWS * 1e6:.1f} µs a row; the last state is missed by {np.abs(z[:, 0] - x).max():.2f}")
