package place

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/tsproxy/tsproxy/internal/study/report"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/study/sim"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/nodefile"
)

// Building says how the sites' configurations are written.
type Building struct {
	WriteConfigs string `yaml:"write_configs"` // a folder
	Domain       string `yaml:"domain"`
	OriginURL    string `yaml:"origin_url"` // for channels that no file gives a source
}

// usualKeep is held of each channel if nothing else says how much.
const usualKeep = 10 * time.Minute

// holders deals the channels out among a site's proxies, so that their memory is
// about even. A kept channel is fetched by each node that keeps it, so only one may.
func holders(channels []sim.Channel, proxies int) (holder []int, memory units.Bytes) {
	order := make([]int, len(channels))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(channels[b].KeptMemory(), channels[a].KeptMemory()) })
	holder = make([]int, len(channels))
	held, passing := make([]units.Bytes, proxies), units.Bytes(0)
	for _, i := range order {
		holder[i] = slices.Index(held, slices.Min(held))
		held[holder[i]] += channels[i].KeptMemory()
		passing += channels[i].Memory(10 * time.Second) // on its way from a peer or the parent
	}
	const megabyte = 1e6
	return holder, scenario.Fill(max(slices.Max(held)+passing, nodefile.LeastMemory), megabyte) * megabyte
}

var (
	notInHost = regexp.MustCompile(`[^a-z0-9]+`)
	accents   = regexp.MustCompile(`\pM`)
	isDomain  = regexp.MustCompile(`^[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$`)
)

// hostNames returns a name for each proxy of each site, fit for DNS and for a file.
func hostNames(servers []Server) map[string][]string {
	hosts, taken := map[string][]string{}, map[string]bool{}
	for _, s := range servers {
		stem := notInHost.ReplaceAllString(accents.ReplaceAllString(norm.NFKD.String(strings.ToLower(s.Node)), ""), "-")
		stem = cmp.Or(strings.Trim(stem[:min(len(stem), 50)], "-"), "site")
		for n := 1; len(hosts[s.Node]) < s.Proxies; n++ {
			name := fmt.Sprint(stem, "-", n)
			if n == 1 && s.Proxies == 1 {
				name = stem
			}
			if !taken[name] {
				taken[name], hosts[s.Node] = true, append(hosts[s.Node], name)
			}
		}
	}
	return hosts
}

// A builder writes the configurations of a result.
type builder struct {
	Scenario
	channels []sim.Channel
	own      nodefile.Map // from the user's files
	hosts    map[string][]string
}

// writeConfigs writes a file for each proxy, and notes it with its site.
func (s Scenario) writeConfigs(r *Result, channels []sim.Channel) (err error) {
	b := builder{Scenario: s, channels: channels, hosts: hostNames(r.Servers[1:])}
	if b.own, err = nodefile.Start(s.Settings); err != nil {
		return err
	}
	if err := os.MkdirAll(s.WriteConfigs, 0o750); err != nil {
		return scenario.Errorf("write_configs", "%w", err)
	}
	for i := range r.Servers[1:] {
		site := &r.Servers[i+1]
		for j, config := range b.site(*site) {
			host := b.hosts[site.Node][j]
			text, err := nodefile.Text(config, fmt.Sprintf("%s.%s, at %s: fed by %s, and one of %s for %s.", host, s.Domain, site.Node, site.FedBy,
				report.Count(site.Proxies, "proxy", "proxies"), report.Count(site.Clients, "client", "clients")))
			path := filepath.Join(s.WriteConfigs, host+".yaml")
			if err == nil {
				err = os.WriteFile(path, []byte(text), 0o600) // it may hold a cluster's key
			}
			if err != nil {
				return scenario.Errorf("write_configs", "%w", err)
			}
			site.Configs = append(site.Configs, path)
		}
	}
	r.Notes = append(r.Notes, fmt.Sprintf("%s has %s. Each proxy must be reachable under its file's name and .%s.",
		s.WriteConfigs, report.Count(r.Proxies, "new configuration", "new configurations"), s.Domain))
	return nil
}

// site returns the configuration of each of its proxies.
func (b builder) site(s Server) (configs []nodefile.Map) {
	common := nodefile.With(nodefile.Without(b.own, "node", "cluster", "listen"), "memory", s.Memory.String())
	if b.ProxyLimit > 0 {
		common = nodefile.With(common, "limits", nodefile.With(nodefile.Get[nodefile.Map](common, "limits"), "egress", b.ProxyLimit.String()))
	}
	if s.Proxies > 1 {
		var peers []string
		for _, host := range b.hosts[s.Node] {
			peers = append(peers, host+"."+b.Domain+":7946")
		}
		common = nodefile.With(common, "cluster", nodefile.Cluster(peers))
	}
	items := b.fromOrigin()
	if parents := b.hosts[s.FedBy]; parents != nil {
		items = b.fromParents(parents)
		common = nodefile.Without(common, "playlist", "playlist_encoding", "playlist_guide", "playlist_refresh", "defaults", "origin")
	}
	holder, _ := holders(b.channels, s.Proxies)
	for i, host := range b.hosts[s.Node] {
		items := slices.Clone(items)
		for j, c := range b.channels {
			if holder[j] != i {
				c.Keep = 0
			}
			items[j] = nodefile.WithKeep(items[j], c)
		}
		configs = append(configs, nodefile.With(nodefile.With(common, "node", host), "channels", items))
	}
	return configs
}

func (b builder) fromOrigin() []nodefile.Map {
	if b.File() != "" {
		return nodefile.ItemsFor(b.own, b.channels)
	}
	return nodefile.ItemsAt(b.OriginURL, b.channels)
}

// fromParents asks for each channel where the parent site keeps it.
func (b builder) fromParents(parents []string) (items []nodefile.Map) {
	holder, _ := holders(b.channels, len(parents))
	for i, own := range nodefile.ItemsFor(b.own, b.channels) {
		source := nodefile.Source("rtsp://"+parents[holder[i]]+"."+b.Domain+":8554", b.channels[i].Name)
		items = append(items, nodefile.With(nodefile.Without(own, "archive", "transport", "interface", "backup"), "source", source))
	}
	return items
}
