"""S3, at one request for each thing that is asked.

s3fs makes S3 look like a disk, and pays in requests: it asks for a file's size before it reads or
copies it, and whether a missing file might be a folder. A `Folder` needs none of that.
"""

import os
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import fsspec

PROTOCOLS = ("s3://", "s3a://")
_CONNECTIONS, _KEYS_PER_DELETE = 64, 1000
# 409 means that a rival's write is under way, and may yet fail. So it is tried again.
_CONDITION_FAULTS = {412: FileExistsError, 409: ConnectionError, 501: NotImplementedError}


class S3:
    """The methods of fsspec that a `Folder` calls, and two more. Paths are `bucket/key`."""

    def __init__(self, settings: dict[str, Any]) -> None:
        config = {"max_pool_connections": _CONNECTIONS} | settings.get("config_kwargs", {})
        # Allowed one request at a time for a file, s3fs does not ask for its size first.
        self._fs = fs = fsspec.filesystem(
            "s3", use_listings_cache=False, max_concurrency=1, config_kwargs=config
        )
        self.cat_file, self.rm_file = fs.cat_file, fs.rm_file

    def pipe_file(self, path: str, content: bytes, mode: str = "overwrite") -> None:
        try:
            self._fs.pipe_file(path, content, mode=mode)
        except OSError as error:
            # Servers agree on the status of a conditional write, and not on what they say with it.
            reply = getattr(error.__cause__, "response", None) or {}
            status = reply.get("ResponseMetadata", {}).get("HTTPStatusCode")
            if mode == "create" and status in _CONDITION_FAULTS:
                raise _CONDITION_FAULTS[status](str(error)) from None
            raise

    def exists(self, path: str) -> bool:
        if "/" not in path:
            return bool(self._fs.exists(path))
        try:
            alike = self._list(path, "", Delimiter="/")
            return any(found in (path, f"{path}/") for found, _ in alike)
        except FileNotFoundError:  # Of the bucket.
            return False

    def ls(self, path: str, detail: bool = False) -> list[str]:
        return [found for found, _ in self._list(path, "/", Delimiter="/") if found != f"{path}/"]

    def etags(self, path: str) -> dict[str, str]:
        """Of every file below a folder. Keys that end in a slash are other tools' empty folders."""
        return {found: tag for found, tag in self._list(path, "/") if not found.endswith("/")}

    def cp_file(self, source: str, target: str) -> None:
        self._call("copy_object", **self._address(target), CopySource=self._address(source))

    def delete(self, paths: Sequence[str]) -> list[str]:
        """Delete files of one bucket, and return those that were refused."""
        refused = []
        for first in range(0, len(paths), _KEYS_PER_DELETE):
            batch = [self._address(path) for path in paths[first : first + _KEYS_PER_DELETE]]
            bucket, keys = batch[0]["Bucket"], [{"Key": file["Key"]} for file in batch]
            reply = self._call(
                "delete_objects", Bucket=bucket, Delete={"Objects": keys, "Quiet": True}
            )
            refused += [f"{bucket}/{error['Key']}" for error in reply.get("Errors", ())]
        return refused

    def _list(self, path: str, ending: str, **options: str) -> Iterator[tuple[str, str]]:
        """The paths that begin with `path + ending`, and their ETags."""
        bucket, key = self._address(path).values()
        prefix = key and key + ending
        while True:
            page = self._call("list_objects_v2", Bucket=bucket, Prefix=prefix, **options)
            for folder in page.get("CommonPrefixes", ()):
                yield f"{bucket}/{folder['Prefix']}", ""
            for file in page.get("Contents", ()):
                yield f"{bucket}/{file['Key']}", file.get("ETag", "").strip('"')
            if not page.get("IsTruncated"):
                return
            options["ContinuationToken"] = page["NextContinuationToken"]

    def _address(self, path: str) -> dict[str, str]:
        bucket, key, _ = self._fs.split_path(path)
        return {"Bucket": bucket, "Key": key}

    def _call(self, method: str, **arguments: object) -> Any:
        return self._fs.call_s3(method, self._fs.req_kw, **arguments)


def s3() -> S3:
    """This process's client, whose connections all its threads share."""
    return _client(os.getpid(), repr(fsspec.config.conf.get("s3")))


@lru_cache(maxsize=4)
def _client(process: int, settings: str) -> S3:
    return S3(fsspec.config.conf.get("s3", {}))
