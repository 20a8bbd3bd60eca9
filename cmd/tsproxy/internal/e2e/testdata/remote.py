"""Plays a URL with GStreamer, pauses, resumes and seeks, and saves every frame as png or yuv."""
import sys
import time

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst

url, transport, seek_to, form = sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4]
encoder = {"png": "pngenc compression-level=1", "yuv": "video/x-raw,format=I420"}[form]
Gst.init(None)
pipeline = Gst.parse_launch(
    f'rtspsrc location="{url}" protocols={transport} latency=200 ! rtpmp2tdepay ! tsdemux ! h264parse'
    f" ! avdec_h264 ! videoconvert ! {encoder} ! multifilesink name=sink async=false location=%05d.{form}"
)
sink = pipeline.get_by_name("sink")


def play(frames):
    pipeline.set_state(Gst.State.PLAYING)
    goal = sink.get_property("index") + frames
    while sink.get_property("index") < goal:
        error = pipeline.get_bus().timed_pop_filtered(20 * Gst.MSECOND, Gst.MessageType.ERROR)
        if error:
            sys.exit(str(error.parse_error()))


play(30)
pipeline.set_state(Gst.State.PAUSED)
time.sleep(3)
play(50)
if not pipeline.seek_simple(Gst.Format.TIME, Gst.SeekFlags.FLUSH, seek_to * Gst.SECOND):
    sys.exit("the seek was refused")
play(30)
pipeline.set_state(Gst.State.NULL)
