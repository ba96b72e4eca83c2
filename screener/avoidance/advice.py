"""The one recommendation of a plan, and its reason, in words."""

from collections.abc import Mapping
from typing import Any

from screener.avoidance.targets import Targets
from screener.basics.table import Table
from screener.basics.time import iso
from screener.basics.words import counted

_ACTION_PC = 1e-4  # NASA's CARA asks for a burn above this


def _targets_in_words(targets: Targets) -> str:
    parts = [f"a miss of {targets.miss_km:g} km"] if targets.miss_km else []
    if targets.pc is not None:
        parts.append(f"a pc of {targets.pc:g}")
    return " and ".join(parts)


def _figures(row: Mapping[str, Any]) -> str:
    return f"a miss of {row['miss_km']:.3f} km and a pc of {row['pc']:.1e}"


def _burn_in_words(best: Mapping[str, Any], craft: str) -> str:
    return (
        f"burn: {best['dv_m_s']:.4f} m/s (radial {best['radial_m_s']:.4f}, "
        f"in-track {best['in_track_m_s']:.4f}, cross-track {best['cross_track_m_s']:.4f}) "
        f"by {craft} at {iso(best['burn_time'], 'ms')}, for {_figures(best)}"
    )


def _why_no_burn(best: Mapping[str, Any], candidates: Table, targets: Targets) -> tuple[str, str]:
    if best["clear"]:
        reason = f"with {_figures(best)}, the event meets the target, {_targets_in_words(targets)}"
        return "no burn is needed", reason
    least = candidates.pc_total[1:].min()
    return "do not burn", (
        f"every burn that reaches {_targets_in_words(targets)} leaves a total pc of {least:.1e} "
        f"or more, against {best['pc_total']:.1e} without one"
    )


def advise(candidates: Table, targets: Targets, encounter_pc: float, craft: str) -> tuple[str, str]:
    """What to do, and why, from ranked candidates."""
    best = candidates[0]
    if best["dv_m_s"] == 0:
        return _why_no_burn(best, candidates, targets)
    totals = (
        f"the total pc is {best['pc_total']:.1e} with it, "
        f"and {best['pc_total_unburned']:.1e} without"
    )
    target = _targets_in_words(targets)
    if best["clear"]:
        choice = f"it is the smallest found that reaches {target} and leads into no new threat"
    else:
        passes = counted(best["new_threats"], "new pass", plural="new passes")
        choice = (
            f"it is the smallest found that reaches {target} and leaves about the least risk, "
            f"with {passes} short of that target"
        )
        if best["closest_other_norad"]:
            choice += (
                f"; its closest other pass is {best['closest_other_km']:.3f} km "
                f"from {best['closest_other_norad']}"
            )
    reason = f"{choice}; {totals}"
    if encounter_pc < _ACTION_PC:
        reason += (
            f". The event's own pc, {encounter_pc:.1e}, is below the {_ACTION_PC:.0e} "
            "at which operators usually burn"
        )
    return _burn_in_words(best, craft), reason
