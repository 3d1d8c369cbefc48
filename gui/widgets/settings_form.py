"""A form that is generated from the settings' models."""

from collections.abc import Callable, Iterable
from typing import get_args, get_origin

from PyQt6.QtWidgets import QFormLayout

from gui.views.forms import automatic_centre, caption, is_shown, listed_values
from gui.widgets.device_editors import OptionsEditor, PixelEditor, caption_label, form_layout
from gui.widgets.editors import (
    ChoiceEditor,
    Editor,
    NumberEditor,
    PartEditor,
    SwitchEditor,
    TextEditor,
)
from labtm.config import Config
from labtm.config.devices import Pixel
from labtm.config.parts import BUILT_IN_PARTS
from labtm.config.schema import all_settings, describe_setting, holds

_FOUND_BY_LOOKING = (".driver", ".display", ".serial", ".port")
"""These settings get a list, which the Devices page fills with what the computer has."""


def make_editor(key: str) -> Editor:
    """The control that suits a setting's type."""
    field = all_settings()[key]
    if key.endswith(_FOUND_BY_LOOKING):
        unset = describe_setting(key).unset
        return ChoiceEditor(key, {unset: None} if unset else {})
    if key != "medium.removable" and (listed := listed_values(key)):  # Its caption says it all.
        return (PartEditor if key in BUILT_IN_PARTS else ChoiceEditor)(key, listed)
    if get_origin(field.annotation) is dict:
        return OptionsEditor(key)
    if Pixel in get_args(field.annotation):
        return PixelEditor(key)
    if holds(field, bool):
        return SwitchEditor(key)
    return NumberEditor(key) if holds(field, int) or holds(field, float) else TextEditor(key)


class SettingsForm:
    """A row for each of some settings, in `layout`. `bind` connects an editor to the bench."""

    def __init__(self, keys: Iterable[str], bind: Callable[[Editor], Editor]) -> None:
        self.layout: QFormLayout = form_layout()
        self.editors = {key: bind(make_editor(key)) for key in keys}
        for key, editor in self.editors.items():
            if isinstance(editor, OptionsEditor):
                self.layout.addRow(editor)
            else:
                self.layout.addRow(caption_label(caption(key)), editor)

    def show_rows(self, config: Config) -> bool:
        """Show the settings that have an effect, and say whether there are any."""
        shown = {key: is_shown(config, key) for key in self.editors}
        for key, editor in self.editors.items():
            self.layout.setRowVisible(editor, shown[key])
            if isinstance(editor, PixelEditor):
                editor.show_automatic(automatic_centre(config, key))
        return any(shown.values())
