// Package e2e has no code but tests, which run the tsproxy binary as users do.
// Those tagged players need ffmpeg, GStreamer and mpv; those tagged netns need
// root, iproute2 and nftables.
package e2e
