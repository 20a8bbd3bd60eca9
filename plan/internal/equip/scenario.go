// Package equip decides how many video servers each site gets, and what share of
// the library it caches, so that servers and transport together cost least. It
// follows Thouin, Coates and Goodwill, Video-on-demand Equipment Allocation.
package equip

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/hitratio"
)

// Method is a way to choose the numbers of servers.
type Method string

// The methods.
const (
	TwoStep Method = "two-step"
	Exact   Method = "exact"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Method) UnmarshalText(text []byte) error {
	return scenario.Choose(m, string(text), TwoStep, Exact)
}

// Scenario is the question. Costs are in CostUnit.
type Scenario struct {
	Sites     []Listed `yaml:"sites"`
	SiteCount int      `yaml:"site_count"` // of sites that are all alike, if none are listed
	Site      `yaml:",inline"`

	CostUnit              string        `yaml:"cost_unit"`
	OriginStartupCost     float64       `yaml:"origin_startup_cost"`
	OriginServerCost      float64       `yaml:"origin_server_cost"`
	OriginServerStreaming units.Bitrate `yaml:"origin_server_streaming"`
	OriginServerStorage   units.Bytes   `yaml:"origin_server_storage"`

	Titles    int `yaml:"titles"`
	NewTitles int `yaml:"new_titles"`
	Model     `yaml:",inline"`
}

// Site is a place where servers could go, and the kind of server on offer there.
type Site struct {
	Demand          units.Bitrate `yaml:"demand"`
	OriginKm        float64       `yaml:"origin_km"`
	ClientKm        float64       `yaml:"client_km"`
	StartupCost     float64       `yaml:"startup_cost"`
	ServerCost      float64       `yaml:"server_cost"`
	ServerStreaming units.Bitrate `yaml:"server_streaming"`
	ServerStorage   units.Bytes   `yaml:"server_storage"`
}

// Listed is a site in a file. What it leaves out comes from the scenario.
type Listed struct {
	Name            string         `yaml:"name"`
	Demand          *units.Bitrate `yaml:"demand"`
	OriginKm        *float64       `yaml:"origin_km"`
	ClientKm        *float64       `yaml:"client_km"`
	StartupCost     *float64       `yaml:"startup_cost"`
	ServerCost      *float64       `yaml:"server_cost"`
	ServerStreaming *units.Bitrate `yaml:"server_streaming"`
	ServerStorage   *units.Bytes   `yaml:"server_storage"`
}

// Model is what a plan and a study have in common.
type Model struct {
	TitleSize       units.Bytes   `yaml:"title_size"`
	Coefficients    []float64     `yaml:"coefficients"`
	FibreBitrate    units.Bitrate `yaml:"fibre_bitrate"`
	InterfaceCost   float64       `yaml:"interface_cost"`
	FibreKmCost     float64       `yaml:"fibre_km_cost"`
	DWDMCost        float64       `yaml:"dwdm_cost"`
	DWDMWavelengths int           `yaml:"dwdm_wavelengths"`
	AmplifierCost   float64       `yaml:"amplifier_cost"`
	AmplifierKm     float64       `yaml:"amplifier_km"`
	Method          Method        `yaml:"method"`
}

// Defaults has the 25 sites of the paper's second scenario, all like the one
// that it describes, and an origin from the middle of its ranges.
func Defaults() Scenario {
	return Scenario{
		SiteCount: 25,
		Site:      Site{Demand: 10e9, OriginKm: 25, ClientKm: 2.5, StartupCost: 19, ServerCost: 2, ServerStreaming: 3e9, ServerStorage: 2e12},
		CostUnit:  "thousand dollars", OriginStartupCost: 21.5, OriginServerCost: 27, OriginServerStreaming: 3e9, OriginServerStorage: 5.5e12,
		Titles: 5000, NewTitles: 50,
		Model: Model{
			TitleSize: 2.7e9, FibreBitrate: 10e9, InterfaceCost: 10, FibreKmCost: 0.006,
			DWDMCost: 25, DWDMWavelengths: 16, AmplifierCost: 10, AmplifierKm: 75, Method: TwoStep,
		},
	}
}

const maxSites = 2000

func (s Scenario) validate() error {
	return cmp.Or(
		scenario.Between("site_count", s.SiteCount, 1, maxSites), scenario.Between("sites", len(s.Sites), 0, maxSites), s.Site.validate(),
		scenario.Price("origin_startup_cost", s.OriginStartupCost), scenario.Price("origin_server_cost", s.OriginServerCost),
		checkServer("origin_", s.OriginServerStreaming, s.OriginServerStorage),
		scenario.Between("titles", s.Titles, 1, 1e7), scenario.Between("new_titles", s.NewTitles, 0, 1e5),
		scenario.Positive("title_size", s.TitleSize), scenario.Within("title_size", float64(s.TitleSize), 1, 1e12),
		scenario.Positive("fibre_bitrate", s.FibreBitrate), scenario.Price("interface_cost", s.InterfaceCost),
		scenario.Price("fibre_km_cost", s.FibreKmCost), scenario.Price("dwdm_cost", s.DWDMCost), scenario.Between("dwdm_wavelengths", s.DWDMWavelengths, 1, 1e4),
		scenario.Price("amplifier_cost", s.AmplifierCost), scenario.Within("amplifier_km", s.AmplifierKm, 1, 1e5))
}

func (s Site) validate() error {
	return cmp.Or(
		checkUnit("demand", s.Demand, "10G"), scenario.Within("origin_km", s.OriginKm, 0, 1e5), scenario.Within("client_km", s.ClientKm, 0, 1e5),
		scenario.Price("startup_cost", s.StartupCost), scenario.Price("server_cost", s.ServerCost), checkServer("", s.ServerStreaming, s.ServerStorage))
}

func checkServer(prefix string, streaming units.Bitrate, storage units.Bytes) error {
	return cmp.Or(checkUnit(prefix+"server_streaming", streaming, "3G"), checkUnit(prefix+"server_storage", storage, "2TB"))
}

// checkUnit catches gigabits and terabytes that were written as bare numbers.
func checkUnit[T units.Bitrate | units.Bytes](key string, value T, example string) error {
	if value < 1e6 {
		return scenario.Errorf(key, "%v is too little; write it with its unit, such as %s", value, example)
	}
	return nil
}

// sites returns the sites with their names.
func (s Scenario) sites() (sites []Site, names []string, err error) {
	listed := s.Sites
	if len(listed) == 0 {
		listed = make([]Listed, s.SiteCount)
	}
	for i, l := range listed {
		site := Site{
			*cmp.Or(l.Demand, &s.Demand), *cmp.Or(l.OriginKm, &s.OriginKm), *cmp.Or(l.ClientKm, &s.ClientKm),
			*cmp.Or(l.StartupCost, &s.StartupCost), *cmp.Or(l.ServerCost, &s.ServerCost),
			*cmp.Or(l.ServerStreaming, &s.ServerStreaming), *cmp.Or(l.ServerStorage, &s.ServerStorage),
		}
		name := cmp.Or(l.Name, fmt.Sprint("site ", i+1))
		if slices.Contains(names, name) {
			return nil, nil, scenario.Errorf(fmt.Sprintf("sites[%d].name", i), "%q comes twice; give each site its own name", name)
		}
		if bad, ok := errors.AsType[*scenario.Error](site.validate()); ok {
			return nil, nil, scenario.Errorf(fmt.Sprintf("sites[%d].%s", i, bad.Key), "%w", bad.Err)
		}
		sites, names = append(sites, site), append(names, name)
	}
	return sites, names, nil
}

// curve returns the hit ratio for the scenario's library.
func (s Scenario) curve() (hitratio.Curve, error) {
	k, blamed := hitratio.Fitted, "titles"
	if len(s.Coefficients) > 0 {
		if len(s.Coefficients) != len(k) {
			return hitratio.Curve{}, scenario.Errorf("coefficients", "there are %d; give the %d that 'tsproxy plan equip fit' prints", len(s.Coefficients), len(k))
		}
		k, blamed = hitratio.Coefficients(s.Coefficients), "coefficients"
	}
	c := k.Curve(hitratio.Library{Titles: s.Titles, NewTitles: s.NewTitles})
	if rises := c.A > 0 && c.B > 0 && c.A+c.B < 1e6; !rises {
		return c, scenario.Errorf(blamed, "for %d titles and %d new a week, the estimated hit ratio does not rise with the cache; stay near the fitted %d to %d titles and %d new, or give other --coefficients",
			s.Titles, s.NewTitles, hitratio.MinTitles, hitratio.MaxTitles, hitratio.MaxNewTitles)
	}
	return c, nil
}
