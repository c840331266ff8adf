"""Which of an economy's optional features stand in a method's way."""

from srlcore.economies.base import FEATURES, Economy


def why_unsupported(economy: Economy, *features: str) -> str | None:
    """The obstacle for a method that lacks these features (by default all), if the economy uses one."""
    return _refusal([name for name in economy.optional_methods if name in (features or FEATURES)])


def why_only_lstd(economy: Economy) -> str | None:
    """The obstacle for every other method, if there is one."""
    return _refusal([name for name in ("expectation_guesses", "shock_correlations") if getattr(economy, name)()])


def _refusal(used: list[str]) -> str | None:
    return f"it does not support {' or '.join(f'`{name}`' for name in used)}" if used else None
