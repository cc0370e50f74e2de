"""The version that every stored result carries."""

FORMAT_VERSION = 3  # each only adds to the one before: fields with defaults, and optional keys of `_model`


def require_known_format(version: object) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This result was stored in format {version}, and this klr reads up to {FORMAT_VERSION}. Upgrade klr."
        )
