"""Says which heap to choose for a trace."""

from collections.abc import Callable

from tools.common import ROOT, presets
from tools.configure.strict import load_strictly
from tools.measure.arena import MIB, Result, Run

# Within this much of the densest heap's memory, the quickest heap is the advice.
MEMORY_TOLERANCE = 1.10


def preset_with(heap: str) -> str | None:
    """The plainest preset with this heap."""
    fitting = []
    for name in presets():
        menu = load_strictly(ROOT / "configs" / f"{name}_defconfig")
        on = {symbol.name for symbol in menu.unique_defined_syms if symbol.str_value == "y"}
        # A heap in a fixed array could not hold a real workload.
        unusual = {"DEBUG_HEAP", "COMPARE", "FRAMES_NONE", "OPTIMIZE_FOR_SIZE", "SMP"}
        if f"HEAP_{heap.upper()}" in on and not on & unusual:
            fitting.append(name)
    return next(iter(fitting), None)


def kernel_name(heap: str) -> str:
    """What the advice and the table's rows call the kernel that has this heap."""
    preset = preset_with(heap)
    return f"the preset {preset}" if preset else f"CONFIG_HEAP_{heap.upper()}"


def advice(results: list[Result], *, frees: bool, boot: Callable[[str], Run | None]) -> str:
    """`boot(heap)` replays the trace in the kernel that the advice names for that heap."""
    finished = [each for each in results if each.outcome == "ok" and each.operations]
    if frees:
        finished = [each for each in finished if each.reclaims]
    if not finished:
        return (
            "No heap that suits this trace ran it to its end, or it is empty: there is no advice."
        )

    def memory(result: Result) -> int:
        return result.smallest_arena or result.footprint

    def costs(result: Result) -> Run:
        return result.tight or Run(result.arena, result.mean or 0, result.worst or 0)

    def offer(result: Result) -> str:
        name = kernel_name(result.heap)
        if not (run := boot(result.heap)):
            return f"{name} (which, as it boots, did not finish this trace)"
        return (
            f"{name} (as it boots with {run.memory // MIB} MiB: {run.mean:,.1f} instructions a "
            f"call, {run.worst:,} at worst)"
        )

    least = min(map(memory, finished))
    close = [each for each in finished if memory(each) <= least * MEMORY_TOLERANCE]
    best = min(close, key=lambda each: costs(each).mean)
    steadiest = min(close, key=lambda each: costs(each).worst)
    sentence = (
        f"Choose {offer(best)}. Of the heaps that need at most {MEMORY_TOLERANCE - 1:.0%} more "
        f"memory than the densest, {best.heap} is the quickest in a tight arena."
    )
    if steadiest is not best:
        sentence += f" If the worst call in a fixed region matters most, choose {offer(steadiest)}."
    return sentence
