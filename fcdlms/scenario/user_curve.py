"""The key `theory`: a learning curve of the user's own, for the verdict to judge."""

from dataclasses import dataclass

from fcdlms.errors import InputError
from fcdlms.scenario import limits
from fcdlms.scenario.fields import Field


@dataclass(frozen=True)
class CurveFile:
    """The curve in a file: in this `column` if there are several, and "linear" or in "db"."""

    file: str
    column: str | int | None = None
    unit: str = "linear"
    variable: str | None = None  # the matrix of a MAT-file that has several


UserCurve = CurveFile | tuple[float, ...]  # the MSD at iterations 0, 1, ...


def read_user_curve(field: Field) -> UserCurve:
    if isinstance(field.value, str):
        return CurveFile(field.path())
    if field.is_table:
        field.table(*CurveFile.__dataclass_fields__)
        unit = field.get("unit", "linear").choice("linear", "db")
        column = field.get("column").column() if field.has("column") else None
        variable = field.get("variable").text() if field.has("variable") else None
        return CurveFile(field.get("file").path(), column, unit, variable)
    if not isinstance(field.value, list) or not 0 < len(field.value) <= limits.LISTED_VALUES:
        field.expected(f"a file, or a list of up to {limits.LISTED_VALUES:,} values of the MSD")
    curve = field.numbers(-limits.MAGNITUDE)
    if min(curve) < 0:
        field.refuse(
            'holds a negative value, which no MSD has. For a file in dB write { file = "...", '
            'unit = "dB" }.'
        )
    return curve


def check_user_curve(curve: UserCurve | None, iterations: int | None) -> None:
    if isinstance(curve, tuple) and iterations and len(curve) <= iterations:
        raise InputError(
            f"theory: has {len(curve):,} values, but needs {iterations + 1:,}: the MSD before the "
            f"first round, and after each of the {iterations:,}."
        )
