from . import common


def doctor(as_json: common.Json = False) -> None:
    """Show versions, which back ends work, and the remedy for those that do not."""
    from ..workflows.doctor import try_backends, try_rays, versions

    trials, (can_trace, about_rays) = try_backends(), try_rays()
    if as_json:
        states = {name: {"works": works, "detail": detail} for name, (works, detail) in trials.items()}
        rays = {"works": can_trace, "detail": about_rays}
        return common.print_json({"versions": versions(), "backends": states, "ray_tracing": rays})
    common.print_pairs(list(versions().items()))
    print()
    back_ends = ((name, detail) for name, (_, detail) in trials.items())
    common.print_pairs([*back_ends, ("ray-tracing", about_rays)])
