"""How dear a start is beside a stop. Joining two trains trades the one for the other."""

from tdop_core.records import Parameters


def start_surplus(unit: Parameters) -> float:
    """What a join saves when it adds a work event."""
    return max(0.0, unit.train_start_cost - unit.work_event_cost)


def stop_to_start_ratio(unit: Parameters) -> float:
    """From 0, where starts are very dear, to 1, where they cost no more than a work event."""
    return unit.work_event_cost / unit.train_start_cost if start_surplus(unit) else 1.0
