"""Run the examples, which leave their pictures in the docs. Give names to run only those."""

import contextlib
import importlib
import pkgutil
import sys
import warnings

import examples
from benchmarks.pages import PICTURES

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or [own.name for own in pkgutil.iter_modules(examples.__path__)]:
        example = importlib.import_module(f"examples.{name}")
        with contextlib.chdir(PICTURES):
            example.main()
