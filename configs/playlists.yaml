# A node whose channels come from playlists. docs/playlists.md has the details.
playlist:
  - channels.m3u
  - https://iptv.example/list.m3u
playlist_refresh: 12h
playlist_guide: true              # also read the guides that they name

guide:                            # the first that has a programme gives it
  - https://guide.example/national.xml.xz
  - https://guide.example/local.zip

defaults: {keep: 2m, interface: eth1, source_timeout: 10s}
channels:
  - {name: Films, keep: 1h}       # no source: changes the playlist's channel
