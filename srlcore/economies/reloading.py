"""Economy classes that change after they were made, as IPython's %autoreload makes them.

It sets and deletes a class's attributes, or runs the module again and copies the new class's over the old one's.
Pydantic sees neither, and would go on with the parameters that the class began with.
"""

import inspect
import marshal
import sys
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from srlcore.runtime.errors import InputError
from srlcore.runtime.files import checksum
from srlcore.runtime.settings import Settings

RESTART = "Restart Python, or the notebook's kernel."
ModelType: Any = type(BaseModel)


class Reloadable(ModelType):
    """Such a class makes economies as its file now defines them, or advises a restart."""

    def __init__(cls, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # A reload copies the new class's onto the old one. It would treat a bare class differently, hence the tuple.
        cls.__newest__ = (cls,)
        cls.__removed__ = set[str]()
        cls.__first_names__ = frozenset(vars(cls))
        cls.__first_source__ = module_source(cls)

    def __call__(cls, /, *arguments: Any, **values: Any) -> Any:
        [newest] = cls.__newest__
        for kind in _own_classes(newest):
            if kind.__newest__ != (kind,):
                raise InputError(f"{kind.__name__} was reloaded, but not its subclass {cls.__name__}. {RESTART}")
            if removed := kind.__removed__ - vars(kind).keys():
                raise InputError(f"{kind.__name__}.{min(removed)} was removed after it was imported. {RESTART}")
            if added := values.keys() & vars(kind).keys() - kind.__first_names__ - newest.model_fields.keys():
                raise InputError(f"{kind.__name__}.{min(added)} was added after it was imported. {RESTART}")
        return type.__call__(newest, *arguments, **_edited_defaults(newest) | values)

    def __delattr__(cls, name: str) -> None:
        if name in vars(cls).get("__pydantic_fields__", ()):
            cls.__removed__.add(name)
        super().__delattr__(name)


def edition(kind: type) -> str:
    """Return a checksum of the methods and constants that a user's class and its bases have now."""
    if "__source_identity__" in vars(kind):  # srlcore ran its source, which stays as it was
        return ""
    members = [item for own in _own_classes(kind) for item in vars(own).items() if not item[0].startswith("__")]
    constants = [(name, member) for name, member in members if isinstance(member, str | tuple | int | float | None)]
    # Later versions of marshal's format depend on how many references an object has.
    methods = [(name, marshal.dumps(member.__code__, 2)) for name, member in members if inspect.isfunction(member)]
    return checksum(repr([constants, methods]).encode())


def module_source(kind: type) -> str | None:
    """Return what the file of a class's module holds now, if it has one."""
    try:
        return inspect.getsource(sys.modules[kind.__module__])
    except (KeyError, OSError, TypeError):
        return None


def _edited_defaults(kind: Any) -> dict[str, Any]:
    """Pydantic takes each parameter's default off its class, so one that is there has been set since."""
    edited: dict[str, Any] = {}
    for own in reversed(_own_classes(kind)):
        for name in inspect.get_annotations(own):
            edited.pop(name, None)
        edited |= {name: value for name, value in vars(own).items() if name in kind.model_fields}
    return edited


def _own_classes(kind: type) -> list[Any]:
    return [own for own in kind.__mro__ if isinstance(own, Reloadable) and not own.__module__.startswith("srlcore.")]


if TYPE_CHECKING:  # pydantic's metaclass has no public name, so a checker cannot see that ours extends it
    ReloadableSettings = Settings
else:

    class ReloadableSettings(Settings, metaclass=Reloadable):
        pass
