"""harvesters' `Harvester` for one producer, with the faults that it hides brought into the open."""

import io
import logging
import signal
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from genicam import genapi, gentl
from harvesters import core

from drivers.errors import DeviceError, detail_of
from drivers.genicam.loading import loaded

# Left to itself, harvesters prints a traceback for each fault that it also raises.
_logger = logging.getLogger(__name__)
_logger.addHandler(logging.NullHandler())
_logger.propagate = False

_LIBRARY_ERRORS = (gentl.GenericException, genapi.GenericException)


class SingleProducerHarvester(core.Harvester):  # type: ignore[misc]
    """A harvester for the cameras of one GenTL producer. `faults` says where its search failed.

    harvesters' own search ends silently at the first interface that fails, and it keeps hold of a
    camera that fails while it is being opened.
    """

    def __init__(self) -> None:
        super().__init__(logger=_logger)
        self.maker = ""
        self.faults: list[str] = []

    def search(self, path: Path) -> None:
        """Fill `device_info_list`."""
        with self._noting_faults():
            producer = gentl.GenTLProducer.create_producer()
            producer.open(str(path))
            self._producers.append(core.Producer(module=producer))
            system = producer.create_system()
            system.open()
            self._systems.append(core.System(module=system, parent=self._producers[0]))
            with suppress(*_LIBRARY_ERRORS):
                self.maker = system.vendor
            system.update_interface_info_list(self.timeout_for_update)
            for entry in system.interface_info_list:
                with self._noting_faults():
                    self._search_interface(entry.create_interface())

    def open_camera(self, index: int) -> Any:
        """The image acquirer of an entry of `device_info_list`."""
        try:
            return self._create(index, None)
        except _WrongEncodingError as error:
            with tempfile.TemporaryDirectory() as folder:
                mended = Path(folder, "camera.xml")
                mended.write_text(error.text, encoding="utf-8")
                return self._create(index, str(mended))

    def _search_interface(self, interface: Any) -> None:
        interface.open()
        self._ifaces.append(parent := core.Interface(module=interface, parent=self._systems[0]))
        interface.update_device_info_list(self.timeout_for_update)
        for entry in interface.device_info_list:
            self.device_info_list.append(core.DeviceInfo(module=entry, parent=parent))

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except _LIBRARY_ERRORS as error:
            self.faults.append(detail_of(error))

    def _create(self, index: int, description: str | None) -> Any:
        entry, key = self.device_info_list[index], core.ParameterKey
        device = core.Device(module=entry.create_device(), parent=entry.parent)
        # Looking for chunk data crashes on a producer that has none.
        config = core.ParameterSet({key.ENABLE_AUTO_CHUNK_DATA_UPDATE: False})
        if description is not None:
            config.add(key.REMOTE_DEVICE_SOURCE_XML_FILE_PATH, description)
        handler = signal.getsignal(signal.SIGINT)
        try:
            return self._create_acquirer(device_proxy=device, config=config)
        except BaseException as error:
            if device.is_open():
                try:
                    if isinstance(error, genapi.GenericException):
                        _check_description(device.remote_port, may_mend=description is None)
                finally:
                    call_ignoring_errors(device.close)
            raise
        finally:
            # On the main thread harvesters installs a handler that swallows Ctrl+C.
            if signal.getsignal(signal.SIGINT) is not handler:
                signal.signal(signal.SIGINT, signal.SIG_DFL if handler is None else handler)


@contextmanager
def open_producer(producer: Path) -> Iterator[SingleProducerHarvester]:
    """Load a producer and look for its cameras. Leaving closes it and any open camera."""
    with loaded(producer):
        harvester = SingleProducerHarvester()
        try:
            harvester.search(producer)
            yield harvester
        finally:
            call_ignoring_errors(harvester.reset)


def call_ignoring_errors(release: Callable[[], None]) -> None:
    """An unplugged camera fails every step of closing, and the later steps must still run."""
    with suppress(Exception):
        release()


class _WrongEncodingError(Exception):
    """The error for a camera's XML in Latin-1, where GenICam demands UTF-8. `text` is decoded."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text


def _check_description(port: Any, may_mend: bool) -> None:
    """Raise the real fault of the XML that describes a camera's features, if it has one."""
    try:
        data = _read_description(port)
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("latin-1")
            if may_mend:
                raise _WrongEncodingError(text) from None
        ElementTree.fromstring(text)
        genapi.NodeMap().load_xml_from_string(text)
    except (ElementTree.ParseError, zipfile.BadZipFile, genapi.GenericException) as error:
        raise DeviceError(
            f"The camera's description of its features, an XML file, is cut short or damaged "
            f"({detail_of(error)}).",
            "Switch the camera off and on. If the fault stays, update its firmware with the "
            "maker's software.",
        ) from error


def _read_description(port: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        _, path = core.Module._retrieve_file_path(port=port, xml_dir_to_store=folder)
        data = Path(path).read_bytes() if path else b""
    if not data.startswith(b"PK"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.read(archive.namelist()[0])
