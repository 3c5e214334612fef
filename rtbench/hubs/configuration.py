"""What a hubverse hub's tasks.json and admin.json ask of a submission. Others wrote them, so all is checked."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, TypeVar

from pydantic import AliasChoices, BaseModel, BeforeValidator, Field, ValidationError, field_validator

from rtbench.core.errors import InputError
from rtbench.hubs.clone import Clone, Files, Unreadable, open_clone
from rtbench.hubs.layouts import TASKS
from rtbench.reading.limits import check_bytes

_ADMIN = "hub-config/admin.json"
PLAIN_NAME = re.compile(r"\w([\w.-]*\w)?", re.ASCII)
"""Part of a path that can lead neither out of a folder nor into a hidden one, on any system."""
Value = str | int | float
_Values = Annotated[list[Value], BeforeValidator(lambda values: values or [])]


class Values(BaseModel):
    required: _Values = []
    optional: _Values = []

    @property
    def allowed(self) -> list[Value]:
        return list(dict.fromkeys([*self.required, *self.optional]))

    def find(self, text: str) -> Value | None:
        """The allowed value that is written so."""
        return next((value for value in self.allowed if str(value) == text), None)


class Bounds(BaseModel, allow_inf_nan=False):
    type: str = "double"
    minimum: float | None = None
    maximum: float | None = None


class OutputType(BaseModel):
    ids: Values = Field(Values(), validation_alias=AliasChoices("output_type_id", "type_id"))
    output_type_id_params: dict[str, Any] = {}
    is_required: bool | None = None
    value: Bounds = Bounds()

    @property
    def needed(self) -> bool:
        """Before schema 4 an output type was required if any of its ids was."""
        if self.is_required is not None:
            return self.is_required
        return bool(self.ids.required or self.output_type_id_params.get("is_required"))

    @property
    def has_text_ids(self) -> bool:
        texts = [value for value in self.ids.allowed if isinstance(value, str) and value != "NA"]
        return bool(texts) or self.output_type_id_params.get("type") == "character"


class Target(BaseModel):
    target_id: str
    target_units: str = ""
    target_keys: dict[str, str] | None = None
    is_step_ahead: bool = False
    time_unit: str | None = None


class Task(BaseModel):
    task_ids: dict[str, Values]
    output_type: dict[str, OutputType]
    target_metadata: list[Target]


class Due(BaseModel):
    """Dates, or days from the task id `relative_to`."""

    relative_to: str | None = None
    start: int | dt.date
    end: int | dt.date


class Rounds(BaseModel, protected_namespaces=()):
    """One entry of `rounds`, which may stand for many."""

    round_id_from_variable: bool
    round_id: str
    model_tasks: list[Task]
    submissions_due: Due
    file_format: list[str] | None = None

    def values(self, task_id: str) -> list[str]:
        """Those that any of its tasks allows."""
        found = (task.task_ids[task_id].allowed for task in self.model_tasks if task_id in task.task_ids)
        return list(dict.fromkeys(str(value) for values in found for value in values))

    @property
    def names(self) -> list[str]:
        return self.values(self.round_id) if self.round_id_from_variable else [self.round_id]


class Tasks(BaseModel):
    rounds: list[Rounds]
    output_type_id_datatype: str = "auto"

    @property
    def has_text_ids(self) -> bool:
        """Whether the column output_type_id is text, as it is throughout a hub where any output type needs that."""
        if self.output_type_id_datatype != "auto":
            return self.output_type_id_datatype == "character"
        tasks = (task for rounds in self.rounds for task in rounds.model_tasks)
        return any(kind.has_text_ids for task in tasks for kind in task.output_type.values())


class Admin(BaseModel, protected_namespaces=()):
    timezone: str = "UTC"
    file_format: list[str] = ["csv"]
    model_output_dir: str = "model-output"

    @field_validator("model_output_dir")
    @classmethod
    def _inside_the_hub(cls, folder: str) -> str:
        if not ((path := PurePosixPath(folder)).parts and all(map(PLAIN_NAME.fullmatch, path.parts))):
            raise ValueError("it must be a plain folder inside the hub")
        return str(path)


@dataclass(frozen=True)
class _Folder:
    """A hub that is not in git. As in a clone, links are not followed."""

    root: Path

    def files(self, path: str) -> dict[str, str]:
        found = (one for one in (self.root / path, *(self.root / path).rglob("*")) if one.is_file())
        names = (one.relative_to(self.root).as_posix() for one in found if one.resolve() == one)
        return {name: name for name in names}

    def read(self, path: str, blob: str) -> bytes:
        check_bytes(path, (self.root / path).stat().st_size)
        return (self.root / path).read_bytes()


@dataclass(frozen=True)
class Configuration:
    files: Files
    tasks: Tasks
    admin: Admin

    def tasks_on(self, day: dt.date) -> Tasks | None:
        """tasks.json as it stood at the end of a day, if the clone's history has it."""
        if not isinstance(clone := self.files, Clone):
            return None
        commits = [commit for changed, commit in clone.history(TASKS, self.admin.timezone) if changed <= day]
        with suppress(Unreadable):
            if commits and (blob := clone.files(TASKS, commits[-1]).get(TASKS)):
                return _parsed(Tasks, clone, TASKS, blob)
        return None


@contextmanager
def open_configuration(path: Path) -> Iterator[Configuration]:
    """A clone is read as it was last committed, since that is what the hub will check a submission against."""
    if (path / TASKS).exists() and not (path / ".git").exists():
        yield _configuration(_Folder(path.resolve()), path)
    elif path.is_dir() and not any((path / name).exists() for name in (".git", "HEAD")):
        raise InputError(f"--hub: {path} has no {TASKS}. Give the top folder of a hubverse hub's clone.")
    else:
        with open_clone(path, "HEAD") as clone:
            yield _configuration(clone, path)


def _configuration(files: Files, path: Path) -> Configuration:
    tasks, admin = (files.files(name).get(name) for name in (TASKS, _ADMIN))
    if tasks is None:
        raise InputError(f"--hub: {path} has no committed {TASKS}, so it is not a hubverse hub.")
    return Configuration(
        files, _parsed(Tasks, files, TASKS, tasks), _parsed(Admin, files, _ADMIN, admin) if admin else Admin()
    )


_Model = TypeVar("_Model", bound=BaseModel)


def _parsed(model: type[_Model], files: Files, path: str, blob: str) -> _Model:
    try:
        return model.model_validate_json(files.read(path, blob).removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors()[0]
        where, why = "/".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        raise Unreadable(f"The hub's {path} cannot be used. {where and f'At {where}: '}{why}.") from None
