"""``tdop convert``."""

from typing import Annotated

from typer import Argument

import tdop_mip as tdop
from tdop_mip.cli.arguments import (
    Settings,
    Source,
    check_output,
    read_instance,
)
from tdop_mip.cli.console import tell


def convert(
    instance: Source,
    file: Annotated[str, Argument(help="A .csv, .xlsx or .json file.")],
    settings: Settings = None,
) -> None:
    """Write an instance in another format."""
    check_output(file, instance)
    tdop.write(read_instance(instance, settings), file)
    tell("wrote", file)
