package config

import (
	"fmt"

	"github.com/tsproxy/tsproxy/proxy"
)

// ReadChannels returns those that a node would serve from a configuration file and a
// playlist, of which either may be empty. It is for the planners, and dials nothing.
func ReadChannels(path, playlist string) (channels []proxy.Channel, warnings []string, err error) {
	s, err := Load(path, Overrides{Playlist: playlist})
	if err == nil && len(s.Awaited) > 0 {
		err = fmt.Errorf("the playlist %s is at a URL, and planners download nothing; save it, and name the file", s.Awaited[0])
	}
	return s.Proxy.Channels, s.Warnings, err
}
