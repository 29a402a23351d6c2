"""Long calls are cut into batches of steps, between which Python sees signals and draws a bar."""

import sys
from collections.abc import Callable
from time import perf_counter

from ._library import library

_SECONDS_BEFORE_A_BAR = 1.0
_BAR_WIDTH = 30


def _has_screen() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _draw(share: float, seconds: float) -> None:
    filled = round(_BAR_WIDTH * min(share, 1))
    sys.stderr.write(f"\r[{'#' * filled}{'.' * (_BAR_WIDTH - filled)}] {share:4.0%} after {seconds:.0f} s")
    sys.stderr.flush()


def in_batches(take: Callable[[int], bool], steps: int, share: Callable[[], float], progress: bool | None) -> None:
    """Calls take(count) for at most `steps` in all, until it says that it is done. The cuts change no bit.

    With `progress` None, a bar appears after a second, in a terminal or a notebook.
    """
    start, batch, has_bar = perf_counter(), 1, False
    try:
        while True:
            count, before = min(batch, steps), perf_counter()
            is_done = take(count)
            steps, now = steps - count, perf_counter()
            if progress or (progress is None and now - start > _SECONDS_BEFORE_A_BAR and _has_screen()):
                has_bar = True
                _draw(share(), now - start)
            if is_done or steps == 0:
                return
            batch = library.qpm_steps_in_a_round(count, now - before)
    finally:
        if has_bar:
            sys.stderr.write("\n")
