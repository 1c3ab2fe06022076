"""What Processing's own dialog and log need, to be easy to read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from html import escape
from itertools import groupby
from typing import Any

from .parameters import Parameter
from .wording import SHOW_RARE, is_rare

# A line of a summary that is indented as a table's row, or has columns after its label.
_ROW = re.compile(r"  \S|.{11}.*\S {2,}\S")
_FIXED_SPACE = "\N{NO-BREAK SPACE}"


def arranged_dialog(algorithm: Any, parameters: Sequence[Parameter], parent: Any) -> Any:
    """Return the usual dialog with advanced outputs under Advanced, and rare settings hidden.

    Processing's own flag would hide them in batches and models too, and it drops a hidden value
    when a model's step is edited or a run is reopened from the history.
    """
    try:
        from processing.gui.AlgorithmDialog import AlgorithmDialog
    except ImportError:  # it is not part of QGIS's stable API
        return None
    from qgis.PyQt.QtGui import QTextOption
    from qgis.PyQt.QtWidgets import QCheckBox, QTextEdit

    dialog = AlgorithmDialog(algorithm, parent=parent)
    panel, show = dialog.mainWidget(), QCheckBox(SHOW_RARE)

    def moved_to_the_end(parameter: Parameter) -> list[Any]:
        wrapper = panel.wrappers[parameter.id]
        widgets = [w for w in (wrapper.wrappedLabel(), wrapper.wrappedWidget()) if w is not None]
        for widget in widgets:
            panel.addParameterWidget(wrapper.parameterDefinition(), widget)
        return widgets

    advanced = [parameter for parameter in parameters if parameter.advanced]
    for parameter in advanced:
        if parameter.is_output:
            moved_to_the_end(parameter)
    if rare := [parameter for parameter in advanced if is_rare(parameter.option)]:
        panel.addParameterWidget(algorithm.parameterDefinition(rare[0].id), show)
    for parameter in rare:
        for widget in moved_to_the_end(parameter):
            widget.hide()
            show.toggled.connect(widget.setVisible)
        wrapper = panel.wrappers[parameter.id]
        wrapper.widgetValueHasChanged.connect(partial(_reveal, show, wrapper.parameterValue()))
    if log := dialog.findChild(QTextEdit, "txtLog"):  # a wide table then scrolls sideways
        log.setWordWrapMode(QTextOption.WrapMode.WordWrap)
    return dialog


def _reveal(show: Any, unset: Any, wrapper: Any) -> None:
    """Show the rare settings once one has a value, as from the history, so none acts unseen."""
    if wrapper.parameterValue() != unset:
        show.setChecked(True)


def log_summary(text: str, feedback: Any) -> None:
    """Write a summary to the log. That is HTML, in which plain spaces would not keep columns."""
    for is_table, lines in groupby(text.splitlines(), lambda line: bool(_ROW.match(line))):
        if is_table and hasattr(feedback, "pushFormattedMessage"):  # from QGIS 3.36
            table = "\n".join(lines)
            feedback.pushFormattedMessage(f"<pre>{escape(table)}</pre>", table)
            continue
        for line in lines:
            if is_table:  # shown in a font of fixed width
                feedback.pushCommandInfo(line.replace(" ", _FIXED_SPACE))
            else:
                feedback.pushInfo(re.sub("^ +", lambda indent: _FIXED_SPACE * len(indent[0]), line))
