package config

import (
	"encoding/base64"
	"fmt"
	"net/netip"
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
		Origin: m3u.LowerScheme(f.Origin), PerViewer: f.PerViewer, SessionTimeout: time.Duration(f.SessionTimeout),
		Limits: proxy.Limits{
			Connections: l.Connections, ConnectionsPerAddress: l.ConnectionsPerAddress,
			Sessions: l.Sessions, SessionsPerAddress: l.SessionsPerAddress,
			RequestsPerSecond: l.RequestsPerSecond, Feeds: l.Feeds, Egress: int64(l.Egress),
		},
	}
	if f.Memory == 0 {
		return c, wrong("memory", "it is nothing; give at least 1MiB, or leave the key out for 1GiB")
	}
	if c.TimeZone, err = zone("time_zone", f.TimeZone); err != nil {
		return c, err
	}
	if c.Policy, err = f.Policy.build(); err != nil {
		return c, &proxy.ConfigError{Key: "policy", Err: err}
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
	if source.Has("$.cluster") {
		c.Cluster, err = f.Cluster.settings()
	}
	return c, err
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
	settings.Users = map[string]string{}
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
