import warnings

import numpy as np

from pysurrogate._tables.reader import read_table

# T in K, P in bar, duty in kW
RUNS = [
    [300.0, 1.5, 1200.25],
    [325.0, 2.25, 1350.5],
    [350.0, 3.0, -75.125],
    [375.0, 1.75, 980.0],
    [400.0, 2.5, 2210.75],
]
UNITS = {"T": "K", "P": "bar", "duty": "kW"}


def saved(folder, content, name="table.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def read(source, inputs=("T", "P"), outputs=("duty",), **options):
    """Return the rows, with `None` for a failure's outputs, and all warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = read_table(source, inputs, outputs, **options)[0]
    rows = [
        [None if np.isnan(x) else round(x, 9) for x in row] for row in table.to_numpy().tolist()
    ]
    return rows, " ".join(str(warning.message) for warning in caught)


def lines(form, runs=RUNS):
    """Return a line for each run. The form has the places T, P, duty, and the counters i and n."""
    return "".join(
        form.format(T=T, P=P, duty=duty, i=i, n=i + 1) + "\n" for i, (T, P, duty) in enumerate(runs)
    )
