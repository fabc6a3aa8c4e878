"""The `asian-mpdata` program. Its process is ours alone, so it is set up to start quickly."""

import gc
import os


def run() -> None:
    # BLAS threads spin as NumPy and SciPy load, and our matrices are too small to use them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that live on, which the collector would sweep again and again.
    gc.set_threshold(100_000)
    from asian_mpdata.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
