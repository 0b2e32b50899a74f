"""Names for the types that pass between all rooms."""

import os
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
FilePath = str | os.PathLike[str]
Label = str | int | float  # of a `Choice`
Record = dict[str, Any]  # plain JSON data: one line of a journal, or a part of one
