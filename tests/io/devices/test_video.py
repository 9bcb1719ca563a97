import numpy as np
import pytest

from sleepnet.core.errors import InputError, InputWarning
from sleepnet.io.devices.video import _on_one_clock, video_motion
from tests.actigraphy.wrist import flickering_frames, write_video

pytest.importorskip("av")

FRAMES = flickering_frames([0] * 24 + [40] * 25 + [8] * 25, size=64)


def test_motion_is_the_mean_change_of_grey_level_a_frame(tmp_path):
    motion = video_motion(write_video(tmp_path / "night.mkv", FRAMES, 25))
    assert motion.data.tolist() == [0, 10, 2]


def test_a_compressed_colour_video_gives_nearly_the_same(tmp_path):
    motion = video_motion(write_video(tmp_path / "night.mp4", FRAMES, 25, "mpeg4", "yuv420p"))
    np.testing.assert_allclose(motion.data, [0, 10, 2], atol=0.3)


def test_a_video_that_was_cut_off_gives_what_it_holds(tmp_path):
    path = write_video(tmp_path / "night.mkv", FRAMES * 4, 25)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert video_motion(path).data[:3].tolist() == [0, 10, 2]


def test_what_is_no_video_names_the_cause(tmp_path):
    with pytest.raises(InputError, match="fewer than two frames"):
        video_motion(write_video(tmp_path / "still.mkv", FRAMES[:1], 25))
    with pytest.raises(InputError, match="No such file"):
        video_motion(tmp_path / "absent.mp4")
    for content in (b"", b"not a video" * 50):
        (tmp_path / "text.mp4").write_bytes(content)
        with pytest.raises(InputError, match="cannot be read as a video"):
            video_motion(tmp_path / "text.mp4")


def test_a_playlist_cannot_open_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "other.mkv", FRAMES, 25)
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile other.mkv\n")
    with pytest.raises(InputError, match="cannot be read as a video"):
        video_motion(tmp_path / "list.mp4")


@pytest.mark.parametrize(("suffix", "codec"), [("ts", "mpeg2video"), ("mkv", "mpeg4")])
def test_joined_clips_follow_each_other(tmp_path, suffix, codec):
    path = write_video(tmp_path / f"night.{suffix}", FRAMES, 25, codec, "yuv420p")
    path.write_bytes(path.read_bytes() * 2)
    with pytest.warns(InputWarning, match="2 clips"):
        np.testing.assert_allclose(video_motion(path).data, [0, 10, 2] * 2, atol=0.5)


@pytest.mark.parametrize("odd_s", [0.0, 500.0])
def test_one_odd_stamp_is_no_join(odd_s):
    stamps_s = [odd_s if n == 40 else n / 25 for n in range(75)]
    frames = _on_one_clock(zip(stamps_s, FRAMES, strict=True), "night.mkv")
    np.testing.assert_allclose([time_s for time_s, *_ in frames], np.arange(75) / 25)


def test_a_title_in_latin_1_does_no_harm(tmp_path):
    path = write_video(tmp_path / "night.avi", FRAMES, 25)
    assert b"Lavf" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"Lavf", "Müll".encode("latin-1")))
    assert video_motion(path).data.tolist() == [0, 10, 2]


def test_an_unknown_codec_is_named(tmp_path):
    path = write_video(tmp_path / "night.avi", FRAMES, 25)
    path.write_bytes(path.read_bytes().replace(b"FFV1", b"QQQ9"))
    with pytest.raises(InputError, match="unknown codec"):
        video_motion(path)
