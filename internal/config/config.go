// Package config reads a node's configuration file. Every error names the file,
// the line, the cause and a remedy.
package config

import (
	"cmp"
	"encoding/base64"
	"errors"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/epg"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/verdict"
)

const (
	// argumentKeep is the keep of a channel given as NAME=URL.
	argumentKeep        = 10 * time.Minute
	defaultGuideRefresh = time.Hour
)

// file is the format. Its keys are kept for good.
type file struct {
	Listen         string         `yaml:"listen"`
	RTPPort        int            `yaml:"rtp_port"`
	HTTP           string         `yaml:"http"`
	Memory         units.Bytes    `yaml:"memory"`
	Node           string         `yaml:"node"`
	SessionTimeout units.Duration `yaml:"session_timeout"`
	TimeZone       string         `yaml:"time_zone"`
	Channels       []channel      `yaml:"channels"`
	Origin         string         `yaml:"origin"`
	Guide          string         `yaml:"guide"`
	GuideZone      string         `yaml:"guide_zone"`
	GuideRefresh   units.Duration `yaml:"guide_refresh"`
	Policy         policy         `yaml:"policy"`
	Cluster        cluster        `yaml:"cluster"`
}

type channel struct {
	Name      string         `yaml:"name"`
	Source    string         `yaml:"source"`
	Transport string         `yaml:"transport"`
	Keep      units.Duration `yaml:"keep"`
	MaxWindow units.Duration `yaml:"max_window"`
	Archive   string         `yaml:"archive"`
	GuideID   string         `yaml:"guide_id"`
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
	Bind      string        `yaml:"bind"`
	Advertise string        `yaml:"advertise"`
	Join      []string      `yaml:"join"`
	Key       string        `yaml:"key"`
	Forward   string        `yaml:"forward"`
	Place     string        `yaml:"place"`
	Egress    units.Bitrate `yaml:"egress"`
}

// Settings are all that the daemon runs by.
type Settings struct {
	Proxy        proxy.Config // without its guide and logger
	HTTP         string       // empty for none
	Guide        string       // a file, a URL, or empty
	GuideOptions epg.Options
}

// Overrides are settings from the command line, which win over the file's.
type Overrides struct {
	Listen, HTTP string
	Memory       units.Bytes
	Channels     []string // NAME=URL
}

// Load reads and checks the file at path, if there is one. It dials nothing.
func Load(path string, overrides Overrides) (Settings, error) {
	f := file{GuideRefresh: units.Duration(defaultGuideRefresh)}
	var source *yamlfile.File
	var err error
	if path != "" {
		if source, err = yamlfile.Load(path, &f); err != nil {
			return Settings{}, err
		}
	}
	if err := f.override(overrides); err != nil {
		return Settings{}, err
	}
	s, err := f.settings(source)
	var wrong *proxy.ConfigError
	if errors.As(err, &wrong) {
		err = source.Errorf("$."+wrong.Key, "%v", wrong)
	}
	return s, err
}

func (f *file) override(o Overrides) error {
	f.Listen, f.HTTP, f.Memory = cmp.Or(o.Listen, f.Listen), cmp.Or(o.HTTP, f.HTTP), cmp.Or(o.Memory, f.Memory)
	for _, argument := range o.Channels {
		name, url, ok := strings.Cut(argument, "=")
		if !ok || strings.Contains(name, "://") {
			return errors.New("a channel on the command line needs a name; write it like one=rtsp://origin.example/one")
		}
		f.Channels = append(f.Channels, channel{Name: name, Source: url, Keep: units.Duration(argumentKeep)})
	}
	return nil
}

func wrong(key, cause string) error { return &proxy.ConfigError{Key: key, Err: errors.New(cause)} }

func (f *file) settings(source *yamlfile.File) (s Settings, err error) {
	s = Settings{HTTP: f.HTTP, Guide: f.Guide, GuideOptions: epg.Options{Refresh: time.Duration(f.GuideRefresh)}}
	if f.Guide != "" && !strings.Contains(f.Guide, "://") {
		s.Guide = source.Resolve(f.Guide)
	}
	s.Proxy = proxy.Config{
		Listen: f.Listen, RTPPort: f.RTPPort, Memory: int64(f.Memory), Node: f.Node,
		Origin: f.Origin, SessionTimeout: time.Duration(f.SessionTimeout),
	}
	for _, c := range f.Channels {
		s.Proxy.Channels = append(s.Proxy.Channels, proxy.Channel{
			Name: c.Name, Source: c.Source, Transport: c.Transport, Keep: time.Duration(c.Keep),
			MaxWindow: time.Duration(c.MaxWindow), Archive: c.Archive, GuideID: c.GuideID,
		})
	}
	if f.Memory == 0 && source.Has("$.memory") {
		return s, wrong("memory", "it is nothing; give at least 1MiB, or leave the key out for 1GiB")
	}
	if err := CheckHTTP(f.HTTP); err != nil {
		return s, &proxy.ConfigError{Key: "http", Err: err}
	}
	if s.Proxy.TimeZone, err = zone("time_zone", f.TimeZone); err != nil {
		return s, err
	}
	if s.GuideOptions.Zone, err = zone("guide_zone", f.GuideZone); err != nil {
		return s, err
	}
	if s.Proxy.Policy, err = f.Policy.build(); err != nil {
		return s, &proxy.ConfigError{Key: "policy", Err: err}
	}
	if source.Has("$.cluster") {
		if s.Proxy.Cluster, err = f.Cluster.settings(); err != nil {
			return s, err
		}
	}
	return s, s.Proxy.Validate()
}

// CheckHTTP refuses an address off loopback, as the API has no access control.
func CheckHTTP(address string) error {
	host, _, err := net.SplitHostPort(address)
	if ip, _ := netip.ParseAddr(host); address != "" && (err != nil || host != "localhost" && !ip.IsLoopback()) {
		return errors.New("the API has no access control, so it listens on loopback only; write it like 127.0.0.1:9554")
	}
	return nil
}

func zone(key, name string) (*time.Location, error) {
	if at, err := time.Parse("-07:00", name); err == nil {
		_, offset := at.Zone()
		return time.FixedZone(name, offset), nil
	}
	location, err := time.LoadLocation(name)
	if err != nil {
		return nil, wrong(key, "that zone is not known; write it like Europe/Brussels or \"+08:00\"")
	}
	return location, nil
}

func (p policy) build() (verdict.CacheVerdictManager, error) {
	return verdict.New(verdict.Config{
		Name: p.Name, Interval: time.Duration(p.Interval), Window: time.Duration(p.Window),
		Weighted: p.Weighted, Shares: verdict.Shares(p.Shares),
	})
}

func (c cluster) settings() (*proxy.Cluster, error) {
	key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(c.Key), "="))
	if err != nil {
		return nil, wrong("cluster.key", "it is not base64; make one with: head -c 32 /dev/urandom | base64")
	}
	return &proxy.Cluster{
		Bind: c.Bind, Advertise: c.Advertise, Join: c.Join, Key: key,
		Forward: c.Forward, Place: c.Place, Egress: int64(c.Egress),
	}, nil
}
