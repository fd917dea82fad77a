"""A task as a Dask worker runs it."""

import pickle
from collections.abc import Callable
from typing import Any

from isim.experiment.running.blas import one_thread
from isim.experiment.running.checkpoint import code_fingerprint
from isim.model.errors import RunError

OTHER_VERSION = "lacks this version of isim, NumPy or SciPy. Install the same ones there."


class RemoteCall:
    def __init__(self, function: Callable[..., Any], pickled: list[bool], fingerprint: str) -> None:
        self.function, self.pickled, self.fingerprint = function, pickled, fingerprint
        # Dask learns how long tasks take by this name.
        self.__name__ = function.__name__

    def __call__(self, *arguments: Any) -> Any:
        # The worker may have joined after the others were checked.
        if code_fingerprint() != self.fingerprint:
            raise RunError(f"A worker that joined the cluster {OTHER_VERSION}")
        # Each task loads its own copy, since the threads of a worker must not share a sampler.
        values = [
            pickle.loads(each) if is_pickled else each
            for each, is_pickled in zip(arguments, self.pickled, strict=True)
        ]
        with one_thread():
            return self.function(*values)
