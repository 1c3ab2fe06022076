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
    from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

    dialog = AlgorithmDialog(algorithm, parent=parent)
    panel = dialog.mainWidget()
    # QGIS 3.22 shows every child of Advanced as it opens, so what is hidden is a grandchild.
    holder, rare, show = QWidget(), QWidget(), QCheckBox(SHOW_RARE)
    for widget in (holder, rare):
        QVBoxLayout(widget).setContentsMargins(0, 0, 0, 0)
    holder.layout().addWidget(show)
    holder.layout().addWidget(rare)
    rare.hide()
    show.toggled.connect(rare.setVisible)
    advanced = [(p, panel.wrappers[p.id]) for p in parameters if p.advanced]
    for wrapper in (wrapper for parameter, wrapper in advanced if parameter.is_output):
        for widget in _widgets(wrapper):
            panel.addParameterWidget(wrapper.parameterDefinition(), widget)
    hidden = [wrapper for parameter, wrapper in advanced if is_rare(parameter.option)]
    for wrapper in hidden:
        for widget in _widgets(wrapper):
            rare.layout().addWidget(widget)
        wrapper.widgetValueHasChanged.connect(partial(_reveal, show, wrapper.parameterValue()))
    if hidden:
        panel.addParameterWidget(hidden[0].parameterDefinition(), holder)
    return dialog


def _widgets(wrapper: Any) -> list[Any]:
    return [w for w in (wrapper.wrappedLabel(), wrapper.wrappedWidget()) if w is not None]


def _reveal(show: Any, unset: Any, wrapper: Any) -> None:
    """Show the rare settings once one has a value, as from the history, so none acts unseen."""
    if wrapper.parameterValue() != unset:
        show.setChecked(True)


def log_summary(text: str, feedback: Any) -> None:
    """Write a summary to the log. That is HTML, in which plain spaces would not keep columns."""
    for is_table, lines in groupby(text.splitlines(), lambda line: bool(_ROW.match(line))):
        if is_table and hasattr(feedback, "pushFormattedMessage"):  # from QGIS 3.36
            table = "\n".join(lines)
            unbroken = escape(table).replace(" ", _FIXED_SPACE)
            feedback.pushFormattedMessage(f"<pre>{unbroken}</pre>", table)
            continue
        for line in lines:
            if is_table:  # shown in a font of fixed width
                feedback.pushCommandInfo(line.replace(" ", _FIXED_SPACE))
            else:
                feedback.pushInfo(re.sub("^ +", lambda indent: _FIXED_SPACE * len(indent[0]), line))
