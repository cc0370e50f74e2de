import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import klr
from klr.datasets import biofeedback

INVENTED = b"id\tsuccess\tthdur\tbfb\ttheal\tlog2heal\r\n7\t1\t2\t0\t4\t2\r\n"


def test_shipped_data():
    colon = klr.datasets.load_colon()
    assert (len(colon), colon["status"].sum(), klr.datasets.load_colon("recurrence")["status"].sum()) == (929, 452, 468)
    assert (len(klr.datasets.load_lung()), len(klr.datasets.load_veteran())) == (228, 137)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server in place of the real one, an empty cache, and no other source."""

    def no_r(name, package):
        raise LookupError

    (served := tmp_path / "served").mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(biofeedback, "URL", f"http://127.0.0.1:{httpd.server_port}/biofeedback.txt")
        monkeypatch.setattr(biofeedback, "SHA256", hashlib.sha256(INVENTED).hexdigest())
        monkeypatch.setattr("klr.data.from_r.frames.load_dataset", no_r)
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("KLR_DATA", raising=False)
        monkeypatch.delenv("KLR_OFFLINE")
        yield served / "biofeedback.txt"
        httpd.shutdown()


def test_download_is_cached(server):
    server.write_bytes(INVENTED)
    assert klr.datasets.load_biofeedback()["id"].tolist() == [7]
    server.unlink()
    assert klr.datasets.load_biofeedback()["id"].tolist() == [7]


def test_a_wrong_download_is_refused_and_not_kept(server, tmp_path):
    server.write_bytes(INVENTED + b"8")
    with pytest.raises(FileNotFoundError, match=r"wrong checksum.*KLR_DATA"):
        klr.datasets.load_biofeedback()
    assert not (tmp_path / "cache").exists()


def test_path_comes_before_the_environment_and_that_before_the_download(server, tmp_path, monkeypatch):
    (tmp_path / "biofeedback.txt").write_bytes(INVENTED.replace(b"7", b"8"))
    (tmp_path / "mine.txt").write_bytes(INVENTED.replace(b"7", b"9"))
    monkeypatch.setenv("KLR_DATA", str(tmp_path))
    assert [klr.datasets.load_biofeedback(path)["id"][0] for path in (None, tmp_path, tmp_path / "mine.txt")] == [
        8,
        8,
        9,
    ]


def test_checksum_is_that_of_the_real_file(biofeedback_file):
    assert hashlib.sha256(biofeedback_file.read_bytes()).hexdigest() == biofeedback.SHA256
