from . import common


def doctor(as_json: common.Json = False) -> None:
    """Show versions, which back ends work, and the remedy for those that do not."""
    from ..workflows.doctor import try_backends, versions

    trials = try_backends()
    if as_json:
        states = {name: {"works": works, "detail": detail} for name, (works, detail) in trials.items()}
        return common.print_json({"versions": versions(), "backends": states})
    common.print_pairs(list(versions().items()))
    print()
    common.print_pairs([(name, detail) for name, (_, detail) in trials.items()])
