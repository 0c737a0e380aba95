import timeit


def best_s(work, repeats=5):
    """The least of a few runs: the others were disturbed."""
    return min(timeit.repeat(work, number=1, repeat=repeats))
