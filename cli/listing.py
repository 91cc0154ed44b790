"""`storegym list`."""

from .output import print_table, say


def command() -> None:
    """List the built-in scenarios and the policies."""
    import gymnasium

    from ..agents.registry import POLICIES
    from ..inputs.any_fleet import AnyFleet
    from ..inputs.layers import read_outline
    from ..inputs.loader import as_scenario
    from ..inputs.names import BUILTIN_FAMILIES, builtin_scenarios

    ids = {
        spec.kwargs.get("scenario"): name
        for name, spec in gymnasium.registry.items()
        if spec.namespace == "storegym"
    }
    rows = []
    for name, versioned in builtin_scenarios().items():
        keys = read_outline(name)  # which needs none of the published tables
        sizes = [
            str(len(keys["stores"])),
            f"{keys.get('horizon_hours') or as_scenario(name).horizon_hours:,g}",
        ]
        rows.append([name, ids.get(versioned, ""), *sizes, keys["description"]])
    for name, versioned in BUILTIN_FAMILIES.items():
        family = AnyFleet(name)
        sizes = [f"up to {family.max_stores}", f"{family.horizon_hours:,g}"]
        rows.append([name, ids.get(versioned, ""), *sizes, family.description])
    print_table(["scenario", "Gymnasium id", "stores", "hours", "what it tests"], rows, left=(0, 1, 4))
    say()
    rows = [[name, entry.description] for name, entry in POLICIES.items()]
    rows += [["a path", "The folder or file of a trained policy."]]
    rows += [
        ["module:attribute", "Your own function, torch module or object with `predict`. Needs --control."]
    ]
    print_table(["policy", "what it does"], rows, left=(0, 1))
