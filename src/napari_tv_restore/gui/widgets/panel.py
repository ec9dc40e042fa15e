"""What every widget shares: layer choices, a job, messages, and a way to be called."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from weakref import WeakMethod

from magicgui.widgets import ComboBox, ProgressBar, PushButton
from napari.components import ViewerModel
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, QObject

from ..._errors import InputError, SettingError, describe_error
from ..jobs import Job, Runner
from ..layers.origins import is_for_looking, origin_of, unwrapped
from .parts import ERROR, Fold, Form, Page, chooser, mark, paragraph, row
from .scripting import Scriptable


class _Watcher(QObject):
    """It holds its calls weakly, since a widget is hidden once more when it is collected."""

    def __init__(self, widget: Any, *kinds: QEvent.Type) -> None:
        super().__init__(widget)
        self._kinds = kinds
        self._calls: list[WeakMethod[Callable[[], None]]] = []
        widget.installEventFilter(self)

    def on(self, method: Callable[[], None]) -> None:
        self._calls.append(WeakMethod(method))

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() in getattr(self, "_kinds", ()) and not event.spontaneous():
            for call in filter(None, (weak() for weak in getattr(self, "_calls", ()))):
                call()
        return False


class Panel(Scriptable):
    """A dock widget with a Run button. Subclasses add their controls and define `_run`."""

    def __init__(self, viewer: ViewerModel, action: str = "Run") -> None:
        super().__init__(labels=False)
        self.viewer: ViewerModel = unwrapped(viewer)
        self._choosers: list[ComboBox] = []
        self._in_use: list[Layer] = []
        self._cancelled: Callable[[], None] | None = None
        #: The layers that the last run added, and why it ended early, if it did.
        self._added: list[Layer] = []
        self._failure: Exception | None = None
        #: The colour of the message.
        self._mark: str | None = None
        self.closed = _Watcher(self.native, QEvent.Type.Hide, QEvent.Type.Close)
        self.opened = _Watcher(self.native, QEvent.Type.Show)
        self.run = PushButton(name="run", text=action)
        self.cancel = PushButton(name="cancel", text="Cancel", enabled=False)
        self.progress = ProgressBar(name="progress", max=100, visible=False)
        self.status = paragraph(name="status")
        self.status.visible = False
        self.message = paragraph(name="message")

        # What lies above and below the buttons scrolls, so that they fit any screen.
        self._above, self._below = Page(snug=True), Page(snug=False)
        self._below.add(self.message)
        self._resized = _Watcher(self.native, QEvent.Type.Resize)
        self._resized.on(self._share_room)
        self.native.setMinimumWidth(330)

        self._runner = Runner(self.native)
        self._runner.busy_changed.connect(self._show_busy)
        self._runner.progressed.connect(self._show_progress)
        self._runner.failed.connect(self._job_failed)
        self.run.clicked.connect(self.guarded(self._run))
        self.cancel.clicked.connect(lambda: self._stop("Cancelled."))
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.moved, events.renamed):
            event.connect(self._layers_changed)
        events.removing.connect(self._claim_canvas)

    def __call__(self, **values: Any) -> list[Layer]:
        """Set these controls, run as the button does, and give the new layers.

        The window goes on working until then. Bad input raises a ValueError.
        """
        self._runner.wait()
        self._added, self._failure = [], None
        try:
            self.update(**values)
            self._run()
        except Exception as error:
            self._job_failed(error)
        self._runner.wait()
        if (failure := self._failure) is not None:
            if isinstance(failure, ValueError):
                raise InputError(self.explain(failure)) from failure
            raise failure
        added, self._added = self._added, []
        return added

    def _share_room(self) -> None:
        self._above.updateGeometry()

    def _claim_canvas(self, _: object = None) -> None:
        """napari frees a removed layer's buffers in whichever OpenGL context is current.

        After a repaint that is Qt's own, and the canvas can then crash when it next draws.
        """
        with suppress(AttributeError, RuntimeError):  # There may be no window.
            self.viewer.window._qt_viewer.canvas.native.makeCurrent()  # noqa: SLF001

    def _run(self) -> None:
        raise NotImplementedError

    def _arrange(
        self, form: Form, before_run: Sequence[Any] = (), after: Sequence[Any] = ()
    ) -> None:
        self._above.add(form)
        if not after:  # Little lies below the button, so the form is nearly all there is.
            self._above.setMinimumHeight(150)
            self._above.most_room = 0.75
        self.extend(
            [*before_run, row(self.run, self.cancel), *after, self.progress, self.status]
        )
        layout = self.native.layout()
        layout.setSpacing(4)
        layout.insertWidget(0, self._above)
        layout.addWidget(self._below, 1)
        self._arranged = True

    def _fold(self, title: str, part: Any) -> Fold:
        self._below.add(section := Fold(title, part))
        return section

    def _layer_chooser(
        self,
        kind: type[Layer] = Image,
        none: str | None = None,
        others: Sequence[tuple[str, str]] = (),
        as_psf: bool = False,
        **options: Any,
    ) -> ComboBox:
        """A choice of the viewer's layers, kept current; `none` names the empty choice."""
        viewer = self.viewer

        def choices(_: object) -> list[tuple[str, Layer | str | None]]:
            layers = [(x.name, x) for x in viewer.layers if isinstance(x, kind)]
            layers = [(name, x) for name, x in layers if not is_for_looking(x)]
            if as_psf:
                layers = [(f"PSF: {name}", x) for name, x in layers if not origin_of(x).run]
            return [(none, None), *others, *layers] if none else [*layers]

        box = chooser(choices=choices, **options)
        if not none and viewer.layers.selection.active in box.choices:
            box.value = viewer.layers.selection.active
        self._choosers.append(box)
        return box

    def _chosen(self, box: ComboBox) -> Image:
        if box.value is None:
            raise InputError("There is no image layer; open an image first.")
        return box.value

    def _layers_changed(self, _: object = None) -> None:
        if any(layer not in self.viewer.layers for layer in self._in_use):
            self._stop("The layer was removed, so the run was cancelled.")
        for box in self._choosers:
            box.reset_choices()

    def button(self, text: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text)
        button.clicked.connect(self.guarded(action))
        return button

    def guarded(self, action: Callable[[], object]) -> Callable[[], None]:
        """An action whose errors go to the message, and leave the widget usable."""

        def guarded() -> None:
            try:
                action()
            except Exception as error:
                self._show_error(error)

        return guarded

    def start(
        self,
        work: Callable[[Job], Any],
        then: Callable[[Any], object],
        *layers: Layer,
        cancelled: Callable[[], None] | None = None,
    ) -> None:
        """Begin a job that is cancelled if one of `layers` is removed."""
        self._runner.start(work, then)
        self._in_use, self._cancelled, self._added = list(layers), cancelled, []
        self.say("")

    def _stop(self, reason: str) -> None:
        if self._runner.busy:
            self._runner.cancel()
            self._failure = RuntimeError(reason)
            self.say(reason)
            if self._cancelled:
                self._cancelled()

    def say(self, text: str, colour: str | None = None) -> None:
        """With a colour, the message is marked and brought into view."""
        self.message.value, self.message.visible, self._mark = text, bool(text), colour
        mark(self.message, colour)
        if colour:
            self._below.ensureVisible(0, 0)

    def _blamed(self, error: Exception) -> list[Any]:
        """The controls behind an error, the most specific first."""
        named = self._named()
        settings = error.settings if isinstance(error, SettingError) else ()
        return [named[name] for name in settings if name in named]

    def explain(self, error: Exception) -> str:
        """An error's text, led by the name of the control that caused it."""
        text, labels = describe_error(error), [control.label for control in self._blamed(error)]
        if not labels or (
            len({*labels}) == 1 and f" {labels[0].partition(',')[0]}" in f" {text}"
        ):
            return text
        return f"{labels[-1]}: {text}"

    def reveal(self, native: Any) -> None:
        """Open the fold that a Qt widget lies in, and scroll to it."""
        parent = native.parentWidget()
        while parent is not None:
            if isinstance(parent, Fold):
                parent.set_open(True)
            elif isinstance(parent, Page):
                parent.scroll_to(native)
            parent = parent.parentWidget()

    def _job_failed(self, error: Exception) -> None:
        self._failure = error
        self._show_error(error)

    def _show_error(self, error: Exception) -> None:
        self.say(self.explain(error), ERROR)
        for control in self._blamed(error)[:1]:
            if self._above.isAncestorOf(control.native):  # Below, it would hide the message.
                self.reveal(control.native)

    def _show_busy(self, busy: bool) -> None:
        if busy and self.run.native.hasFocus():
            self.native.setFocus()  # Or a box would get the focus, and with it napari's keys.
        self.run.enabled, self.cancel.enabled, self.progress.visible = not busy, busy, busy
        self.progress.value, self.status.value, self.status.visible = 0, "Working…", busy
        self._in_use = []

    def _show_progress(self, job: Job) -> None:
        self.progress.value = round(100 * job.fraction)
        self.status.value = f"{job.status()}…"
