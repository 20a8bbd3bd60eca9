package proxy

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/catchup"
	"github.com/tsproxy/tsproxy/internal/node/core"
	"github.com/tsproxy/tsproxy/rtsp"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	defaultListen    = ":8554"
	defaultMemory    = 1 << 30
	leastMemory      = 1 << 20
	defaultMaxWindow = 2 * time.Hour

	standbyKeep = 10 * time.Second

	leastSourceTimeout = 100 * time.Millisecond
)

// Config is a node's settings. A zero field means its default.
type Config struct {
	// Listen is the address for RTSP and HTTP; the default is :8554.
	Listen string
	// RTPPort is the even UDP port that media leaves from. RTCP has the next.
	// The default is any free pair.
	RTPPort int
	// PeakRate is the most bit/s at which a viewer gets key frames and catches up. The
	// default is twice the channel's rate, but from 6 to 16 Mbit/s. Either way a channel
	// gets at least 1.2 times its own rate.
	PeakRate int64
	// LiveSpeed is how many times faster than normal a live viewer, who starts on the last
	// key frame, is sent the channel until it has caught up. The default is 1.25; 1 is never.
	LiveSpeed float64
	// LiveLead is the most that a viewer over UDP is run ahead by that. The default is a second.
	LiveLead time.Duration
	// DSCP, from 0 to 63, marks all that is sent to viewers.
	DSCP int
	// Repair is how viewers over UDP are offered lost packets again: by default "auto",
	// which goes by the player; "plain" or "rtx" for all; or "off".
	Repair string
	// Memory is the size of the whole cache in bytes; the default is 1 GiB.
	Memory int64
	// Node is the node's name; the default is the host's. In a cluster, where
	// names must differ, the default has the gossip address added.
	Node     string
	Channels []Channel
	// Origin, if set, is an rtsp:// URL that serves every path not in Channels.
	Origin string
	// SourceNetworks are where sources over HTTP may lead the node, though they are local,
	// link-local or private.
	SourceNetworks []netip.Prefix
	// PerViewer names the query parameters, such as tokens, in which URLs of the
	// same stream may differ, under Origin or when intercepted.
	PerViewer []string
	// Transparent, if set, makes the node serve viewers who have dialled an origin.
	Transparent *Transparent
	Access      Access
	Limits      Limits
	// Guide says where programmes start. Without one, they start each half hour.
	Guide epg.Guide
	// Policy decides what is stored; the default is cfe.
	Policy verdict.CacheVerdictManager
	// Cluster, if set, makes the node share its cache with others.
	Cluster *Cluster
	// FCC, if set, makes the node serve boxes that watch by multicast.
	FCC *FCC
	// SessionTimeout is how long a playing viewer may be silent; the default is a minute.
	SessionTimeout time.Duration
	// SessionRecord is how many sessions are remembered after their end: by default 5,000,
	// and none if it is negative. SessionLog has each logged as it ends.
	SessionRecord int
	SessionLog    bool
	// TimeZone is that of times in URLs which name none; the default is UTC.
	TimeZone *time.Location
	Logger   *slog.Logger
}

// A Channel is one channel's settings. Only Name and Source are required.
type Channel struct {
	// Name is the path that it is served at.
	Name string
	// Source is an rtsp://, rtsps://, satip://, http:// or https:// URL, with credentials if
	// it needs them, or a multicast group: rtp:// or udp://[SENDER@]GROUP:PORT.
	Source string
	// UserAgent is what the node calls itself to a source over HTTP; the default is tsproxy.
	UserAgent string
	// ListedBy is the URL of the playlist that has named the channel, if the operator has
	// not. Its own URLs of HTTP are then held to the same rules as redirects.
	ListedBy string
	// Backup is a second source. If it carries the same RTP, the two are merged packet
	// by packet. Otherwise it takes over when Source fails.
	Backup string
	// Interface is where a group is joined; by default the routing table chooses.
	Interface string
	// Public lets intercepted viewers watch without the origin's consent.
	Public bool
	// Transport is how media comes from the source: "tcp", "udp", "multicast", or by
	// default "auto", which is TCP unless the source refuses it.
	Transport string
	// SourceTimeout is how long the source has to answer; the default is 5 s.
	SourceTimeout time.Duration
	// Keep is how much to hold behind live at all times. With none, the channel
	// is fetched only while someone watches it.
	Keep time.Duration
	// Standby makes a node of a cluster take a live stream of its own from the source, for
	// its peers to turn to when the holder fails. It keeps 10 s at least.
	Standby bool
	// MaxWindow is the longest that a segment may grow; the default is two
	// hours, or Keep if that is longer.
	MaxWindow time.Duration
	// Archive is how the source serves the past: "clock", "none", a URL
	// template, one of Kodi's words for that ("shift", "flussonic", "xc"), another
	// URL to ask by clock, or by default "auto", which finds out.
	Archive string
	// ArchiveDepth is how far back the archive reaches, or zero if that is not known.
	ArchiveDepth time.Duration
	// GuideID is the channel's id in the guide; the default is its name.
	GuideID string
	// GuideNames are tried in turn where the guide has nothing under GuideID.
	GuideNames []string
	// Attributes are those of its entry in a playlist, such as tvg-logo, for viewers' playlists to repeat.
	Attributes map[string]string
	// GuideShift is how much later than in the guide programmes air.
	GuideShift time.Duration
}

// A ConfigError says which setting is wrong.
type ConfigError struct {
	// Key is the setting's place in a configuration file, such as channels[2].source.
	Key string
	Err error
}

func (e *ConfigError) Error() string { return e.Key + ": " + e.Err.Error() }
func (e *ConfigError) Unwrap() error { return e.Err }

func invalid(key, format string, args ...any) *ConfigError {
	return &ConfigError{Key: key, Err: fmt.Errorf(format, args...)}
}

// Validate returns a *ConfigError for the first wrong setting. It dials nothing.
func (c *Config) Validate() error {
	switch {
	case c.Listen != "" && !isAddress(c.Listen):
		return invalid("listen", "%q is not an address; write it like :8554 or 10.0.0.7:8554", c.Listen)
	case c.RTPPort < 0 || c.RTPPort > 65534 || c.RTPPort%2 != 0:
		return invalid("rtp_port", "%d cannot be used; choose an even port, as RTCP takes the next", c.RTPPort)
	case c.Memory != 0 && c.Memory < leastMemory:
		return invalid("memory", "%d bytes is too little; give at least 1MiB, with a unit", c.Memory)
	case len(c.Node) > 128 || strings.ContainsFunc(c.Node, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }):
		return invalid("node", "%q is too long or has a space; write it like dslam-7", c.Node)
	case c.SessionTimeout != 0 && c.SessionTimeout < time.Second:
		return invalid("session_timeout", "%v is too short; give at least 1s", c.SessionTimeout)
	case c.Cluster != nil && c.Cluster.Forward == "direct" && c.RTPPort == 0:
		return invalid("cluster.forward", "direct needs media to come from one port on every node; give them all the same rtp_port, such as 15554")
	case len(c.Channels) == 0 && c.Origin == "" && c.Transparent == nil:
		return invalid("channels", "there are none; list at least one with a name and a source")
	}
	if err := cmp.Or(c.validateOrigin(), c.validateDelivery(), c.Cluster.validate(), c.FCC.validate(), c.Transparent.validate(), c.Limits.validate(), c.Access.validate()); err != nil {
		return err
	}
	names := map[string]bool{}
	for i, ch := range c.Channels {
		if names[ch.Name] {
			return invalid(fmt.Sprintf("channels[%d].name", i), "%q is taken by an earlier channel; choose another", ch.Name)
		}
		names[ch.Name] = true
		if err := ch.validate(); err != nil {
			err.Key = fmt.Sprintf("channels[%d].%s", i, err.Key)
			return err
		}
	}
	return nil
}

func (c *Config) validateOrigin() *ConfigError {
	if c.Origin != "" && (rtsp.IsMulticast(c.Origin) || (rtsp.Source{URL: c.Origin}).Check() != nil) {
		return invalid("origin", "it is not an RTSP URL; write it like rtsp://origin.example")
	}
	return nil
}

func (c *Channel) validate() *ConfigError {
	switch {
	case c.Name == "":
		return invalid("name", "it is missing; add one, such as name: one")
	case strings.Trim(c.Name, "/ ") != c.Name || strings.ContainsFunc(c.Name, unicode.IsControl):
		return invalid("name", "%q cannot be a path; leave out control characters, and slashes and spaces at its ends", c.Name)
	case !slices.Contains([]string{"", "auto", "tcp", "udp", "multicast"}, c.Transport):
		return invalid("transport", "%q is not known; use auto, tcp, udp or multicast", c.Transport)
	case c.SourceTimeout != 0 && c.SourceTimeout < leastSourceTimeout:
		return invalid("source_timeout", "%v is too short; give at least %v", c.SourceTimeout, leastSourceTimeout)
	case strings.ContainsFunc(c.UserAgent, unicode.IsControl):
		return invalid("user_agent", "%q has a control character; leave that out", c.UserAgent)
	case c.ArchiveDepth < 0:
		return invalid("archive", "its depth is negative; give a length such as 72h, or none")
	case c.Keep < 0:
		return invalid("keep", "it is negative; give a length such as 30m")
	case c.MaxWindow != 0 && c.MaxWindow < max(c.Keep, time.Second):
		return invalid("max_window", "%v is too short; give at least 1s, and no less than keep", c.MaxWindow)
	}
	if err := CheckSource(c.Source); err != nil {
		return &ConfigError{"source", err}
	}
	if err := CheckSource(c.Backup); err != nil && c.Backup != "" {
		return &ConfigError{"backup", err}
	}
	if rtsp.IsMulticast(c.Source) && (c.Archive == "clock" || catchup.IsQuery(c.Archive) || catchup.IsMode(c.Archive)) {
		return invalid("archive", "a multicast group has no past; give the URL of an archive")
	}
	if catchup.IsMode(c.Archive) {
		if _, err := catchup.OfMode(c.Archive, c.Source); err != nil {
			return &ConfigError{"archive", err}
		}
	} else if c.templated() {
		if err := catchup.Check(c.Archive); err != nil {
			return &ConfigError{"archive", err}
		}
	}
	return nil
}

func (c *Channel) templated() bool {
	return c.Archive != "" && c.Archive != "auto" && c.Archive != "none" && c.Archive != "clock"
}

func (c Channel) withDefaults() Channel {
	c.MaxWindow = cmp.Or(c.MaxWindow, max(defaultMaxWindow, c.Keep))
	if c.Standby {
		c.Keep = max(c.Keep, min(standbyKeep, c.MaxWindow))
	}
	c.SourceTimeout = cmp.Or(c.SourceTimeout, core.Patience)
	c.Archive, c.GuideID = cmp.Or(c.Archive, "auto"), cmp.Or(c.GuideID, c.Name)
	if c.Archive == "auto" && rtsp.IsMulticast(c.Source) {
		c.Archive = "none"
	}
	if template, err := catchup.OfMode(c.Archive, c.Source); err == nil {
		c.Archive = template
	}
	if c.Transport == "auto" {
		c.Transport = ""
	}
	return c
}

func isAddress(address string) bool {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err == nil
}
