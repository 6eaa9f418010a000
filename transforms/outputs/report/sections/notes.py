"""What the run has to say about its inputs."""

from collections.abc import Iterator

from ..document import Block
from ..figures import Figures

_MOST = 30


def blocks(figures: Figures) -> Iterator[Block]:
    listed = list(dict.fromkeys([*figures.manifest.notes, *figures.portfolio.notes]))
    yield from listed[:_MOST]
    if len(listed) > _MOST:
        yield f"The list is cut after {_MOST} of {len(listed):,} notes; the manifests hold all."
