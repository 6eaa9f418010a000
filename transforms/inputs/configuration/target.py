"""`[target]`: how a file of the target system is read. See docs/target.md."""

from .extract import ColumnSettings


class TargetSettings(ColumnSettings):
    includes_remedy: bool = False
    """The file's `value` is the account together with the remedy."""
