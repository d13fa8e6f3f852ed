"""The standard dialogs. Their text is always plain, so a file's contents never become markup."""

from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QMessageBox, QTextBrowser, QVBoxLayout, QWidget

SCENARIOS = "Scenarios (*.toml)"
TABLES = "Tables (*.csv *.tsv *.txt *.dat *.xlsx *.xls *.ods *.xml);;All files (*)"
CSV = "CSV (*.csv)"
SEMICOLONS = "CSV with semicolons and decimal commas (*.csv)"
Button = QMessageBox.StandardButton


def _ask_path(parent: QWidget, title: str, filters: str, name: str | None) -> tuple[Path, str] | None:
    settings = QSettings()
    dialog = QFileDialog(parent, title, str(settings.value("folder", str(Path.cwd()))), filters)
    if name is None:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    else:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(name).suffix)
        dialog.selectFile(name)
    chosen = (Path(dialog.selectedFiles()[0]), dialog.selectedNameFilter()) if dialog.exec() else None
    dialog.deleteLater()
    if chosen:
        settings.setValue("folder", str(chosen[0].parent))
    return chosen


def ask_open(parent: QWidget, title: str, filters: str) -> Path | None:
    chosen = _ask_path(parent, title, filters, None)
    return chosen[0] if chosen else None


def ask_save(parent: QWidget, title: str, name: str, filters: str) -> tuple[Path, str] | None:
    """The path, and the filter that was chosen."""
    return _ask_path(parent, title, filters, name)


def ask_folder(parent: QWidget, title: str) -> Path | None:
    settings = QSettings()
    chosen = QFileDialog.getExistingDirectory(parent, title, str(settings.value("folder", str(Path.cwd()))))
    if chosen:
        settings.setValue("folder", str(Path(chosen).parent))
    return Path(chosen) if chosen else None


def _height_for(text: str) -> int:
    """The pixels for a page, a few paragraphs or a sentence or two."""
    if len(text) > 1500:
        return 600
    return 320 if len(text) > 300 else 160


def show_text(parent: QWidget, title: str, text: str) -> QTextBrowser:
    dialog = QDialog(parent)
    browser = QTextBrowser()
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle(title)
    dialog.resize(760, _height_for(text))
    browser.setPlainText(text)
    QVBoxLayout(dialog).addWidget(browser)
    dialog.show()
    return browser


def _box(parent: QWidget, icon: QMessageBox.Icon, text: str, buttons: QMessageBox.StandardButton) -> QMessageBox:
    box = QMessageBox(icon, "GMWB Desk", text, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box


def tell(parent: QWidget, text: str) -> None:
    box = _box(parent, QMessageBox.Icon.Warning, text, Button.Ok)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()


def ask_which(parent: QWidget, question: str, answers: list[str]) -> int | None:
    """The number of the answer, or None for Cancel."""
    box = _box(parent, QMessageBox.Icon.Question, question, Button.Cancel)
    buttons = [box.addButton(answer, QMessageBox.ButtonRole.AcceptRole) for answer in answers]
    box.exec()
    box.deleteLater()
    return next((number for number, button in enumerate(buttons) if button is box.clickedButton()), None)


def ask_to_save(parent: QWidget, name: str) -> QMessageBox.StandardButton:
    box = _box(
        parent, QMessageBox.Icon.Question, f"Save the changes to {name}?", Button.Save | Button.Discard | Button.Cancel
    )
    answer = Button(box.exec())
    box.deleteLater()
    return answer
