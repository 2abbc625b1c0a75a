def relays() -> None:
    pass
