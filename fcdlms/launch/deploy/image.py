"""The image: what it is built from, and who runs in it."""

from pathlib import Path

USER = 10001  # and group, as in the Dockerfile

_HERE = Path(__file__).parent
_PACKAGE = _HERE.parents[1]
_IGNORED = "# Only these reach the image.\n*\n!fcdlms\n!requirements.txt\n"


def image_files(*, in_checkout: bool = False) -> dict[str, bytes]:
    """What `docker build` needs. A checkout's deploy/ builds from the source that lies above it."""
    recipe = (_HERE / "Dockerfile").read_text(encoding="utf-8")
    files = {"requirements.txt": (_HERE / "requirements.txt").read_text(encoding="utf-8").encode()}
    if in_checkout:
        recipe = recipe.replace("COPY requirements.txt", "COPY deploy/requirements.txt")
    else:
        files[".dockerignore"] = _IGNORED.encode()
        for path in sorted(_PACKAGE.rglob("*")):
            inside = path.relative_to(_PACKAGE)
            if path.is_file() and "__pycache__" not in inside.parts and path.suffix != ".key":
                files[f"fcdlms/{inside.as_posix()}"] = path.read_bytes()
    return {"Dockerfile": recipe.encode(), **files}
