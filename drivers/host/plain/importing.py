"""Gets hold of a Python rig: runs the file of `python:FILE:NAME`, and makes a class's object."""

import contextlib
import importlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from drivers.host.schemes import AddedRig
from drivers.user_code import call, takes
from drivers.wire.address import PythonAddress
from setilc_core.errors import InputError, RigError

OWN_PACKAGES = ("setilc", "controller", "plant_sim", "drivers")


@contextlib.contextmanager
def loaded(source: object, sample_time: float) -> Iterator[tuple[object, str]]:
    """Give the rig and its name, from an address or the function, object or class itself."""
    with contextlib.ExitStack() as stack:
        target, name = source, getattr(source, "__name__", type(source).__name__)
        if isinstance(source, PythonAddress):
            target, name = stack.enter_context(_imported(source)), source.name
        elif isinstance(source, AddedRig):
            target, name = source.make(sample_time), source.entry.name
        if inspect.isclass(target):
            if not takes(target, 0):
                raise InputError(
                    f"The class {name} needs arguments. Make an object of it, and name that."
                )
            target = call(f"{name}()", target)
        yield target, name


@contextlib.contextmanager
def _imported(address: PythonAddress) -> Iterator[object]:
    """Give the named object. Its file's siblings can be imported for as long as it is in use."""
    path = Path(address.file).absolute()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the rig's file {path}: {error.strerror}.") from None
    taken = path.stem in sys.modules or not path.stem.isidentifier()
    module = ModuleType("_setilc_rig" if taken else path.stem)
    module.__file__ = str(path)
    with _searching(path.parent):
        sys.modules[module.__name__] = module
        try:
            yield _run(module, source, path, address.name)
        finally:
            sys.modules.pop(module.__name__, None)


def _run(module: ModuleType, source: bytes, path: Path, name: str) -> object:
    # From the source, because cached bytecode can miss an edit made within the same second.
    try:
        code = call(f"importing {path.name}", compile, source, str(path), "exec")
        call(f"importing {path.name}", exec, code, vars(module))
    except RigError as error:
        for own in OWN_PACKAGES:
            beside = path.with_name(f"{own}.py").exists() or path.with_name(own).is_dir()
            if beside and f"'{own}" in str(error):
                hint = f"setilc has a package called {own} too, which hides yours. Rename yours."
                raise RigError(f"{error}. {hint}") from error
        raise
    if name not in vars(module):
        defined = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        ]
        advice = f"It defines {', '.join(defined)}." if defined else "Define it at the top level."
        raise InputError(f"{path} has nothing called {name}. {advice}")
    return vars(module)[name]


@contextlib.contextmanager
def _searching(folder: Path) -> Iterator[None]:
    """Afterwards the siblings are forgotten, so that another rig's may have the same names."""
    before, searched = set(sys.modules), str(folder) in sys.path
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))
        for name in () if searched else set(sys.modules) - before:
            if getattr(sys.modules[name], "__file__", None) == str(folder / f"{name}.py"):
                del sys.modules[name]
