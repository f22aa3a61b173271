"""What a study lets its teams learn of each other's unpublished models."""


def exposure(name: str, *, live: bool, rivals: bool, publish: bool) -> str | None:
    """What the study's other teams could recover, in a sentence, unless it guards against that."""
    if live or rivals or publish:
        return None
    return (
        f"The study {name!r} is not for rivals, so another team could recover most of your "
        "strongest model's series by sending many models of its own, even if you do not publish it."
    )
