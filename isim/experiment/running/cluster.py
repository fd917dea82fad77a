"""The connection to a Dask scheduler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from isim.experiment.extras import require_extra
from isim.experiment.running.checkpoint import code_fingerprint
from isim.model.errors import InputError, RunError

CONNECT_SECONDS = 5


class Cluster:
    def __init__(self, address: str) -> None:
        distributed = require_extra("distributed", "dask", "--scheduler")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self.address = address
        try:
            self.client: Any = distributed.Client(address, timeout=CONNECT_SECONDS)
        except ValueError as error:
            raise InputError.at(
                "--scheduler", f"{address!r} is not an address such as tcp://HOST:8786 ({error})."
            ) from None
        except OSError:
            raise RunError(
                f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} seconds. "
                "Start one with 'dask scheduler', or leave out --scheduler."
            ) from None
        try:
            self.threads = self._checked_threads()
        except BaseException:
            self.close()
            raise

    def _checked_threads(self) -> int:
        try:
            self.client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            raise RunError(
                f"The scheduler at {self.address} has no workers. "
                f"Start some with 'dask worker {self.address}'."
            ) from None
        # Other code would give other digits, or no answer at all.
        fingerprints = self.client.run(code_fingerprint, on_error="return").values()
        if any(theirs != code_fingerprint() for theirs in fingerprints):
            raise RunError(
                f"A worker at {self.address} lacks this version of isim or of NumPy. "
                "Install the same ones there."
            )
        return int(sum(self.client.nthreads().values()))

    @contextmanager
    def backend(self) -> Iterator[None]:
        from joblib import parallel_config

        try:
            with parallel_config("dask", client=self.client, n_jobs=-1):
                yield
        except Exception as error:
            raise RunError(
                f"The cluster at {self.address} failed ({type(error).__name__}: {error}). "
                "The same command goes on where it stopped."
            ) from None

    def close(self) -> None:
        self.client.close(timeout=CONNECT_SECONDS)
