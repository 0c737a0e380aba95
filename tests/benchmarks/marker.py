"""The peer that every analyzer has: the tallest point and the 3 dB markers either side of it."""

import numpy as np


def marker(f_hz, s21):
    """Frequency and loaded Q."""
    level_db = 20 * np.log10(np.abs(s21))
    top = int(np.argmax(level_db))
    edge_db, edges_hz = level_db[top] - 10 * np.log10(2), []
    for side in (slice(top, None, -1), slice(top, None)):
        below = int(np.argmax(level_db[side] < edge_db))
        pair = [below, below - 1]
        edges_hz.append(np.interp(edge_db, level_db[side][pair], f_hz[side][pair]))
    return np.mean(edges_hz), np.mean(edges_hz) / (edges_hz[1] - edges_hz[0])
