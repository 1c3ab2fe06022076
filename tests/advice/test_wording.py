"""Every message is worded so that each front end can show it in its own terms."""

import re

import pytest

from geokrige.errors import MENTION, respell
from geokrige.options import JOBS
from geokrige.options.spelling import flag_of

from ..commands import MEUSE_FILE, run
from .messages import texts

OPTIONS = {name: option for job in JOBS for name, option in job.declared().items()}
# What only a script can meet: arrays, scikit-learn, maps in memory and variograms built by hand.
SCRIPTS = ("array_api.py", "sklearn.py", "memory/", "variogram/empirical.py", "variogram/warp.py")
SCRIPTS += ("variogram/model.py", "variogram/drawing.py", "solver/batches.py")
SHOWN = [text for text in texts() if not text.file.startswith(SCRIPTS)]


def test_every_name_in_backticks_is_an_option_or_a_job():
    known = OPTIONS.keys() | {"zones"}
    assert len({name for text in SHOWN for name in text.names}) > 50
    assert [text for text in SHOWN if text.names - known] == []


def test_no_message_spells_an_option_for_one_front_end():
    spelled = [name for name in OPTIONS if "_" in name]
    flags = [flag_of(name) for name in OPTIONS]
    pattern = re.compile(rf"\b(?:{'|'.join(spelled)})\b|(?:{'|'.join(flags)})\b|\w=(?:True|None)")
    sentences = [text for text in SHOWN if len(text.text.split()) > 3]
    assert [t for t in sentences if pattern.search(respell(t.text, lambda _name: "it"))] == []


def test_a_value_that_is_set_is_one_of_the_choices():
    stated = [
        (mention["word"], OPTIONS[mention["name"]].kind.labels)
        for text in SHOWN
        for mention in MENTION.finditer(text.text)
        if mention["link"] == " to " and hasattr(OPTIONS[mention["name"]].kind, "labels")
    ]
    assert stated
    assert [word for word, labels in stated if word not in labels] == []


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("mean {} --field zinc --model spherical --range 9000", "use geokrige zones."),
        ("fit {} {out}.json --field zinc --method idw", "Fitting a variogram cannot"),
        ("simulate {} {out}.tif --field zinc --method idw", "geokrige simulate cannot"),
    ],
)
def test_the_command_names_jobs_as_commands(command, expected, tmp_path):
    words = [word.format(MEUSE_FILE, out=tmp_path / "out") for word in command.split()]
    output = run(words, status=2 * ("cannot" in expected)).output
    assert expected in output
    assert "`" not in output
