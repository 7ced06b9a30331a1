"""JAX's persistent cache, which spares a later process the compilation of the same model."""

import os
import sys

from .errors import StorageError, warn
from .storage.archive import as_path, writable_folder


def enable_compilation_cache(directory: str | os.PathLike[str] | None = None) -> str | None:
    """Keep compiled code on disk, and return the folder; `None`, with a warning, if it is unusable.

    The folder defaults to the one that JAX is set to already (`JAX_COMPILATION_CACHE_DIR`), or
    else to `stroboscope` in the user's cache folder. Entries are found by the compiled program
    itself, so an edited model never meets stale code. The setting holds for all of JAX.
    """
    import jax
    from jax.experimental.compilation_cache import compilation_cache

    current = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    folder = (current or _default_folder()) if directory is None else as_path(directory)
    if "://" not in folder:  # JAX can also keep its cache in a bucket
        folder = os.path.abspath(os.path.expanduser(folder))
        try:
            writable_folder(folder)
        except StorageError as error:
            warn(f"Compiled code will not be kept. {error}")
            return None
    jax.config.update("jax_compilation_cache_dir", folder)
    # By default JAX keeps only what took a second to compile, and most kernels here take less.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if folder != current:
        # JAX settles on a folder, or on none, at its first compilation.
        compilation_cache.reset_cache()
    return folder


def _default_folder() -> str:
    base = os.environ.get("XDG_CACHE_HOME", "")
    if not os.path.isabs(base):
        usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA")}
        base = usual.get(sys.platform) or "~/.cache"
    return os.path.join(base, "stroboscope")
