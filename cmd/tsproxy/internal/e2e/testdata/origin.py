"""GStreamer's RTSP server with a live channel, video on demand, and a password on /locked."""
import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer

Gst.init(None)
server = GstRtspServer.RTSPServer(address=sys.argv[1], service="554")
LIVE = ("videotestsrc is-live=true ! video/x-raw,format=I420,width=160,height=96,framerate=25/1 ! openh264enc gop-size=12"
        " ! h264parse config-interval=-1 ! mpegtsmux alignment=7 ! rtpmp2tpay name=pay0")
FILM = f"filesrc location={sys.argv[2]} ! qtdemux ! h264parse ! rtph264pay name=pay0 pt=96"

auth = GstRtspServer.RTSPAuth()
for role, credentials in (("anyone", None), ("member", GstRtspServer.RTSPAuth.make_basic("user", "right"))):
    token = GstRtspServer.RTSPToken()
    token.set_string("media.factory.role", role)
    auth.add_basic(credentials, token) if credentials else auth.set_default_token(token)
server.set_auth(auth)

for path, launch, role in (("/live", LIVE, "anyone"), ("/film", FILM, "anyone"), ("/locked", LIVE, "member")):
    factory = GstRtspServer.RTSPMediaFactory()
    factory.set_launch(f"( {launch} )")
    permissions = GstRtspServer.RTSPPermissions()
    permissions.add_permission_for_role(role, "media.factory.access", True)
    permissions.add_permission_for_role(role, "media.factory.construct", True)
    if role != "anyone":
        permissions.add_permission_for_role("anyone", "media.factory.access", True)
    factory.set_permissions(permissions)
    server.get_mount_points().add_factory(path, factory)
server.attach(None)
print("ready", flush=True)
GLib.MainLoop().run()
