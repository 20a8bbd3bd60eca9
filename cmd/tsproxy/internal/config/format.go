package config

import (
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
)

// file is the format. Its keys are kept for good.
type file struct {
	Listen           string           `yaml:"listen"`
	RTPPort          int              `yaml:"rtp_port"`
	PeakRate         units.Bitrate    `yaml:"peak_rate"`
	LiveSpeed        *float64         `yaml:"live_speed"`
	LiveLead         *units.Duration  `yaml:"live_lead"`
	DSCP             string           `yaml:"dscp"`
	Repair           string           `yaml:"repair"`
	HTTP             string           `yaml:"http"`
	Memory           units.Bytes      `yaml:"memory"`
	Node             string           `yaml:"node"`
	SessionTimeout   units.Duration   `yaml:"session_timeout"`
	TimeZone         string           `yaml:"time_zone"`
	Defaults         channelKeys      `yaml:"defaults"`
	Channels         []channel        `yaml:"channels"`
	Origin           string           `yaml:"origin"`
	Guide            yamlfile.Strings `yaml:"guide"`
	GuideZone        string           `yaml:"guide_zone"`
	GuideRefresh     units.Duration   `yaml:"guide_refresh"`
	Playlist         yamlfile.Strings `yaml:"playlist"`
	PlaylistEncoding string           `yaml:"playlist_encoding"`
	PlaylistGuide    bool             `yaml:"playlist_guide"`
	PlaylistRefresh  units.Duration   `yaml:"playlist_refresh"`
	SourceNetworks   []string         `yaml:"source_networks"`
	PerViewer        []string         `yaml:"per_viewer"`
	HTTPToken        string           `yaml:"http_token"`
	Pprof            bool             `yaml:"pprof"`
	Drain            units.Duration   `yaml:"drain"`
	Access           access           `yaml:"access"`
	Limits           limits           `yaml:"limits"`
	Transparent      transparent      `yaml:"transparent"`
	Policy           policy           `yaml:"policy"`
	Cluster          cluster          `yaml:"cluster"`
	FCC              fcc              `yaml:"fcc"`

	SessionRecord  *int   `yaml:"session_record"`
	SessionLog     bool   `yaml:"session_log"`
	LogFormat      string `yaml:"log_format"`
	ChannelMetrics bool   `yaml:"channel_metrics"`

	variables []string // of the environment, which secrets were taken from
}

type channel struct {
	Name        string `yaml:"name"`
	Source      string `yaml:"source"`
	channelKeys `yaml:",inline"`
}

// channelKeys are nil where they are left out, so that a zero can override a default.
type channelKeys struct {
	Backup        *string         `yaml:"backup"`
	Transport     *string         `yaml:"transport"`
	Interface     *string         `yaml:"interface"`
	Public        *bool           `yaml:"public"`
	Keep          *units.Duration `yaml:"keep"`
	Standby       *bool           `yaml:"standby"`
	MaxWindow     *units.Duration `yaml:"max_window"`
	SourceTimeout *units.Duration `yaml:"source_timeout"`
	Archive       *string         `yaml:"archive"`
	UserAgent     *string         `yaml:"user_agent"`
	GuideID       *string         `yaml:"guide_id"`
}

type policy struct {
	Name     string         `yaml:"name"`
	Interval units.Duration `yaml:"interval"`
	Window   units.Duration `yaml:"window"`
	Weighted bool           `yaml:"weighted"`
	Shares   struct {
		S  float64 `yaml:"s"`
		L1 float64 `yaml:"l1"`
		L2 float64 `yaml:"l2"`
	} `yaml:"shares"`
}

type cluster struct {
	Bind      string   `yaml:"bind"`
	Advertise string   `yaml:"advertise"`
	Join      []string `yaml:"join"`
	Key       string   `yaml:"key"`
	Forward   string   `yaml:"forward"`
	Place     string   `yaml:"place"`
}

type transparent struct {
	Listen  string   `yaml:"listen"`
	Origins []string `yaml:"origins"`
}

type access struct {
	Networks []string         `yaml:"networks"`
	Users    []user           `yaml:"users"`
	Origins  yamlfile.Strings `yaml:"origins"`
}

type user struct {
	Name     string `yaml:"name"`
	Password string `yaml:"password"`
}

type limits struct {
	Connections           int            `yaml:"connections"`
	ConnectionsPerAddress int            `yaml:"connections_per_address"`
	Sessions              int            `yaml:"sessions"`
	SessionsPerAddress    int            `yaml:"sessions_per_address"`
	RequestsPerSecond     int            `yaml:"requests_per_second"`
	Feeds                 int            `yaml:"feeds"`
	Egress                units.Bitrate  `yaml:"egress"`
	Pause                 units.Duration `yaml:"pause"`
	GuideSize             units.Bytes    `yaml:"guide_size"`
}
