"""Records and tables that NumPy fills and the kernel reads in place, as C does its structs.

The kernel gets one pointer, so its calls copy nothing and count no references, and no size is part
of a type. `kernel/pointers.py` teaches Numba to follow it.
"""

from typing import Annotated, Any, ClassVar, Generic, TypeVar, get_origin

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Rows = NDArray[Any]

# A plain `int` is stored in 32 bits, as records are copied often.
Byte = Annotated[int, np.int8]
Long = Annotated[int, np.int64]
Bits = Annotated[int, np.uint64]
_SCALARS: dict[Any, Any] = {float: np.float64, int: np.int32, bool: np.int8}
_SCALARS |= {Byte: np.int8, Long: np.int64, Bits: np.uint64}
_TABLE = np.dtype([("address", np.intp), ("length", np.intp)], align=True)


class Table(Generic[T]):
    """Rows of one record or number. These methods exist only inside the kernel."""

    def __len__(self) -> int:
        raise NotImplementedError

    def __getitem__(self, index: int) -> T:
        raise NotImplementedError

    def __setitem__(self, index: int, value: T) -> None:
        raise NotImplementedError


class Record:
    """Its annotations are its fields."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = [(name, dtype_of(kind)) for name, kind in cls.__annotations__.items()]
        cls.dtype = np.dtype(fields, align=True)


def item_of(kind: Any) -> Any:
    """What a table holds; None for anything else."""
    return kind.__args__[0] if get_origin(kind) is Table else None


def dtype_of(kind: Any) -> np.dtype[Any]:
    if item_of(kind):
        return _TABLE
    dtype: np.dtype[Any] = np.dtype(_SCALARS[kind]) if kind in _SCALARS else kind.dtype
    return dtype


def rows(record: type[Record], count: int, /, **columns: Any) -> Rows:
    """A table with these columns, and 0 in the others."""
    table = np.zeros(count, record.dtype)
    for name, column in columns.items():
        table[name] = column
    return table


class Memory:
    """One record, with the arrays that its tables point to."""

    def __init__(self, record: type[Record]) -> None:
        self._kinds, self._block = record.__annotations__, rows(record, 1)
        self.fields: Any = self._block[0]
        self.address: int = self._block.ctypes.data
        self.tables: dict[str, Rows] = {}

    def set(self, **values: Any) -> None:
        for name, value in values.items():
            if item := item_of(self._kinds[name]):
                # A copy, since the kernel writes to some, and threads may share a plan.
                table = self.tables[name] = np.array(value, dtype_of(item), order="C")
                value = (table.ctypes.data, table.size)
            self.fields[name] = value
