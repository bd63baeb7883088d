"""The checkpoint file: a JSON header line, then one JSON line for each finished replication."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pb_models.errors import DataError, listing
from pb_models.studies.fingerprint import fingerprint
from pb_models.studies.replicate import Design, Method, Replication

FORMAT = "pb-models study checkpoint"
VERSION = 1
_OPENING = json.dumps({"format": FORMAT})[:-1].encode()
_CURE = "Give another checkpoint path, or delete the file to start again."


class Checkpoint:
    """The saved progress of one study. Opening it creates the file, or checks and reads it.

    Parameters
    ----------
    path : pathlib.Path
    designs, methods : mapping
        As in `run_study`.
    seed : int
        The seed of the study.
    adopt_seed : bool
        Whether the seed in an existing file replaces `seed`.

    Attributes
    ----------
    seed : int
        The seed to go on with.
    finished : list of Replication
    """

    def __init__(
        self,
        path: Path,
        designs: Mapping[str, Design],
        methods: Mapping[str, Method],
        *,
        seed: int,
        adopt_seed: bool,
    ) -> None:
        self.path, self.seed = path, seed
        self.finished: list[Replication] = []
        header = {
            "format": FORMAT,
            "version": VERSION,
            "random_seed": seed,
            "designs": {name: fingerprint(design) for name, design in designs.items()},
            "methods": {name: fingerprint(method) for name, method in methods.items()},
        }
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a+b") as file:
                file.seek(0)
                if not _OPENING.startswith(file.read(len(_OPENING))):
                    raise DataError(f"{path} is not a study checkpoint. Give another path.")
                file.seek(0)
                # What follows the last newline is a write that was cut short.
                *lines, torn = file.read().split(b"\n")
                if lines:
                    self._resume(lines, header, adopt_seed)
                file.truncate(file.tell() - len(torn))
                if not lines:
                    file.write(_line(header))
        except OSError as error:
            raise DataError(
                f"The checkpoint {path} cannot be written ({error.strerror}). "
                "Give the path of a file in a folder that you can write to."
            ) from error

    def record(self, replications: Iterable[Replication]) -> Iterator[Replication]:
        """Append each replication to the file as it arrives, and pass it on."""
        with self.path.open("ab") as file:
            for replication in replications:
                file.write(_line(replication._asdict()))
                file.flush()
                yield replication

    def _resume(self, lines: list[bytes], header: dict[str, Any], adopt_seed: bool) -> None:
        number = 1
        try:
            saved = json.loads(lines[0])
            difference = _difference(saved, header, adopt_seed)
            if not difference:
                self.seed = saved["random_seed"]
                for line in lines[1:]:
                    number += 1
                    self.finished.append(_read_replication(line, header))
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise DataError(
                f"Line {number} of the checkpoint {self.path} is damaged. "
                f"{'Delete that line to repeat its replication.' if number > 1 else _CURE}"
            ) from error
        if difference:
            raise DataError(f"The checkpoint {self.path} {difference}. {_CURE}")


def _line(content: dict[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _read_replication(line: bytes, header: dict[str, Any]) -> Replication:
    name, number, outcomes = Replication(**json.loads(line))
    if name not in header["designs"] or outcomes.keys() != header["methods"].keys():
        raise KeyError(name)
    for method, outcome in outcomes.items():
        if not isinstance(outcome, str):
            outcomes[method] = {metric: float(value) for metric, value in outcome.items()}
    return Replication(name, int(number), outcomes)


def _difference(saved: dict[str, Any], header: dict[str, Any], adopt_seed: bool) -> str:
    """Say why a file with the `saved` header cannot continue this study; "" if it can."""
    if saved["version"] != VERSION:
        return f"has format version {saved['version']}, and this pb-models reads version {VERSION}"
    other = "was written by a different study:"
    for part in ("designs", "methods"):
        theirs, ours = saved[part], header[part]
        if theirs.keys() != ours.keys():
            return f"{other} only one has the {part} {listing(sorted(theirs.keys() ^ ours.keys()))}"
        if changed := [name for name in ours if theirs[name] != ours[name]]:
            return f"{other} the code or settings of the {part} {listing(changed)} differ"
    if not adopt_seed and saved["random_seed"] != header["random_seed"]:
        return f"{other} its random_seed is {saved['random_seed']}, not {header['random_seed']}"
    return ""
