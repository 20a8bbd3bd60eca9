package config

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/m3u"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
	"github.com/tsproxy/tsproxy/proxy"
	"github.com/tsproxy/tsproxy/verdict"
)

// proxy converts the node's own settings, all but its channels.
func (f *file) proxy(source *yamlfile.File) (c proxy.Config, err error) {
	l := f.Limits
	c = proxy.Config{
		Listen: f.Listen, RTPPort: f.RTPPort, Memory: int64(f.Memory), Node: f.Node,
		PeakRate: int64(f.PeakRate), Repair: lowerWord(f.Repair),
		Origin: m3u.LowerScheme(f.Origin), PerViewer: f.PerViewer, SessionTimeout: time.Duration(f.SessionTimeout),
		Limits: proxy.Limits{
			Connections: l.Connections, ConnectionsPerAddress: l.ConnectionsPerAddress,
			Sessions: l.Sessions, SessionsPerAddress: l.SessionsPerAddress,
			RequestsPerSecond: l.RequestsPerSecond, Feeds: l.Feeds, Egress: int64(l.Egress), Pause: time.Duration(l.Pause),
		},
	}
	if f.Memory == 0 {
		return c, wrong("memory", "it is nothing; give at least 1MiB, or leave the key out for 1GiB")
	}
	if c.SessionLog = f.SessionLog; f.SessionRecord != nil {
		if *f.SessionRecord < 0 {
			return c, wrong("session_record", "it is negative; give how many ended sessions to remember, or 0 for none")
		}
		c.SessionRecord = cmp.Or(*f.SessionRecord, -1)
	}
	if set(&c.LiveLead, (*time.Duration)(f.LiveLead)); f.LiveLead != nil && c.LiveLead == 0 {
		return c, wrong("live_lead", "it is nothing; to run no viewer ahead, set live_speed: 1")
	}
	if set(&c.LiveSpeed, f.LiveSpeed); f.LiveSpeed != nil && c.LiveSpeed == 0 {
		return c, wrong("live_speed", "it is nothing; to run no viewer ahead, set it to 1")
	}
	if c.DSCP, err = dscp(f.DSCP); err != nil {
		return c, err
	}
	if c.TimeZone, err = zone("time_zone", f.TimeZone); err != nil {
		return c, err
	}
	if c.Policy, err = f.Policy.build(); err != nil {
		return c, &proxy.ConfigError{Key: "policy", Err: err}
	}
	if c.SourceNetworks, err = networks("source_networks", f.SourceNetworks); err != nil {
		return c, err
	}
	if c.Access, err = f.Access.settings(); err != nil {
		return c, err
	}
	if source.Has("$.transparent") {
		c.Transparent = &proxy.Transparent{Listen: f.Transparent.Listen}
		if c.Transparent.Origins, err = networks("transparent.origins", f.Transparent.Origins); err != nil {
			return c, err
		}
	}
	if source.Has("$.fcc") {
		if c.FCC, err = f.FCC.settings(); err != nil {
			return c, err
		}
	}
	if source.Has("$.cluster") {
		c.Cluster, err = f.Cluster.settings()
	}
	return c, err
}

// dscp reads a number, or a name of RFC 4594.
func dscp(text string) (int, error) {
	name := strings.ToUpper(strings.TrimSpace(text))
	names := map[string]int{"": 0, "DF": 0, "BE": 0, "LE": 1, "VA": 44, "EF": 46}
	for class := range 8 {
		names[fmt.Sprint("CS", class)] = 8 * class
		for drop := 1; drop <= 3 && class >= 1 && class <= 4; drop++ {
			names[fmt.Sprintf("AF%d%d", class, drop)] = 8*class + 2*drop
		}
	}
	if value, known := names[name]; known {
		return value, nil
	}
	value, err := strconv.Atoi(name)
	if hex, isHex := strings.CutPrefix(name, "0X"); isHex {
		_, err = fmt.Sscanf(hex+"\n", "%x\n", &value)
	}
	if err != nil {
		return 0, wrong("dscp", "%q is not known; give a number from 0 to 63, or a name such as CS3 or AF41", text)
	}
	return value, nil
}

func zone(key, name string) (*time.Location, error) {
	if at, err := time.Parse("-07:00", name); err == nil {
		_, offset := at.Zone()
		return time.FixedZone(name, offset), nil
	}
	location, err := time.LoadLocation(name)
	if err != nil {
		return nil, wrong(key, "%q is no known zone; write it like Europe/Brussels or \"+08:00\"", name)
	}
	return location, nil
}

func networks(key string, texts []string) (prefixes []netip.Prefix, err error) {
	for i, text := range texts {
		prefix, err := netip.ParsePrefix(text)
		if address, bad := netip.ParseAddr(text); bad == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, wrong(fmt.Sprintf("%s[%d]", key, i), "%q is not a network; write it like 10.1.0.0/24", text)
		}
		prefixes = append(prefixes, prefix)
	}
	return prefixes, nil
}

func (p policy) build() (verdict.CacheVerdictManager, error) {
	return verdict.New(verdict.Config{
		Name: p.Name, Interval: time.Duration(p.Interval), Window: time.Duration(p.Window),
		Weighted: p.Weighted, Shares: verdict.Shares(p.Shares),
	})
}

func (a access) settings() (settings proxy.Access, err error) {
	settings.Users, settings.Origins = map[string]string{}, a.Origins
	for i, u := range a.Users {
		if _, taken := settings.Users[u.Name]; taken || u.Name == "" || u.Password == "" || strings.Contains(u.Name, ":") {
			return settings, wrong(fmt.Sprintf("access.users[%d]", i), "a user needs a password, and a name of its own without a colon")
		}
		settings.Users[u.Name] = u.Password
	}
	settings.Networks, err = networks("access.networks", a.Networks)
	return settings, err
}

func (c cluster) settings() (*proxy.Cluster, error) {
	key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(c.Key), "="))
	if err != nil {
		return nil, wrong("cluster.key", "it is not base64; make one with: head -c 32 /dev/urandom | base64")
	}
	return &proxy.Cluster{Bind: c.Bind, Advertise: c.Advertise, Join: c.Join, Key: key, Forward: c.Forward, Place: c.Place}, nil
}
