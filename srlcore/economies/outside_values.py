"""A user's economy may read a value from outside itself, such as a module's constant, that later changes."""

import contextlib
from collections.abc import Iterator

import jax

from srlcore.economies import form
from srlcore.economies.base import Economy
from srlcore.economies.fingerprint import UNSHARED, chains_checksum, differences, examine_with
from srlcore.economies.reloading import edition
from srlcore.runtime.errors import InputError


def is_outdated(economy: Economy) -> bool:
    """Whether its functions have changed since they were examined."""
    before = vars(economy).get("_findings")
    if not before or not before.fingerprint:
        return False
    now = examine_with(economy, before.fixed)
    has_other_code = now.code != before.code and not before.code.startswith(UNSHARED)
    return has_other_code or bool(differences(before.fingerprint, now.fingerprint))


def refreshed(economy: Economy) -> Economy:
    """Return a new economy with the same parameters if its class or what that reads has changed, and else itself."""
    if type(economy).model_fields.keys() - vars(economy).keys():
        raise InputError(f"This {type(economy).__name__} was made before its class was edited. Make it again.")
    before = vars(economy).get("_findings")
    if not before or not before.code:  # it is new, or built in
        return economy
    with contextlib.suppress(Exception):  # the dry run names what an edit has broken
        is_same = before.edition == edition(type(economy)) and before.chains == chains_checksum(economy)
        if is_same and not is_outdated(economy):
            return economy
    return economy.replace()


@contextlib.contextmanager
def unchanged(economy: Economy) -> Iterator[None]:
    """A program is traced at its first use, and then shared. One traced after such a change must not be kept."""
    twins = form.twins_made
    try:
        yield
    finally:
        if form.twins_made != twins and is_outdated(economy):
            jax.clear_caches()
            raise InputError(
                f"A value that {type(economy).__name__} reads from outside itself, such as a constant in its module, "
                "or its own code, has changed since it was solved. Put that back, or solve again."
            )
