"""A measurement against a theorem's bound, as columns. Where the condition fails, give none."""


def verdict_columns(name: str, theorem: str) -> dict[str, str]:
    return {
        f"{name}_tightness": f"tightness of {theorem}",
        f"{name}_violated": f"share of trials beyond {theorem}",
    }


def verdict(name: str, smaller: float, larger: float, resolution: float = 0.0) -> dict[str, float]:
    """Judge the claim that smaller ≤ larger, where differences up to `resolution` are rounding."""
    found = {f"{name}_violated": float(smaller > larger + resolution)}
    if larger > resolution:
        found[f"{name}_tightness"] = smaller / larger
    return found
