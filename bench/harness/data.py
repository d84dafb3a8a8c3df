"""Generated files, kept between runs."""

import shutil

from .servers import ROOT


def generated(name, write):
    """The folder that `write(folder)` fills, in the disk cache."""
    folder = ROOT / ".cache" / "bench" / name
    if not folder.exists():
        draft = folder.with_name(f"{name}.draft")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        write(draft)
        draft.rename(folder)
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                while file.read(1 << 24):
                    pass
    return folder
