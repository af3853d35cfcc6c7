"""A signing key in a file, and beside it the last checkpoint that it signed."""

import logging
import os
from contextlib import suppress
from pathlib import Path

from arke import disk
from arke.model.errors import Invalid
from arke.tlog.checkpoint import Checkpoint
from arke.tlog.note import Note, Signer

logger = logging.getLogger(__name__)


class KeyFile:
    def __init__(self, path: Path) -> None:
        self.path, self._checkpoint_path = path, path.with_name(f"{path.name}.checkpoint")
        self._has_warned = False

    def read(self) -> Signer | None:
        try:
            return Signer.parse(self.path.read_text("utf-8-sig").strip())
        except FileNotFoundError:
            return None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "it is not a key that `arke log key` wrote"
            raise Invalid(f"The log's key in {self.path} cannot be read: {cause}.") from None

    def create(self, signer: Signer) -> None:
        """Write the key to a new file that only its owner can read.

        An existing file is never replaced.
        """
        try:
            descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with open(descriptor, "w", encoding="utf-8") as file:
                file.write(f"{signer.secret()}\n")
            disk.sync(self.path)
            disk.sync(self.path.parent)
        except OSError as error:
            raise Invalid(
                f"The log's key cannot be written to {self.path}: {error.strerror}."
            ) from None

    def last_signed(self, signer: Signer) -> str | None:
        """Return the saved checkpoint, unless another key signed it: then the key file has been
        replaced.
        """
        with suppress(FileNotFoundError):
            try:
                text = self._checkpoint_path.read_text("utf-8")
                Checkpoint.unverified(text)
                return text if signer.verifier.signature_on(Note.parse(text)) else None
            except (PermissionError, ValueError) as error:
                raise Invalid(
                    f"{self._checkpoint_path} cannot be read as a checkpoint: {error}."
                ) from None
        return None

    def save_checkpoint(self, checkpoint: str) -> None:
        """Save the checkpoint beside the key, if that is possible.

        A key is often mounted read-only. Then only the catalog has the last checkpoint.
        """
        try:
            contents = {str(self._checkpoint_path.absolute()): checkpoint.encode()}
            disk.replace_files(self.path.parent, contents, lambda: None)
        except OSError as error:
            if not self._has_warned:
                logger.warning("The last checkpoint cannot be kept beside the log's key: %s", error)
            self._has_warned = True
