// Package metro designs a ring of cable head ends for video on demand: where
// the servers go, the Gigabit Ethernet signals between them, the switches and
// multiplexers, and the RF channels behind. It follows chapter 4 of Wauters's
// thesis. The heuristic and the integer programme both give a list of
// lightpaths, and one function prices it.
package metro

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/erlang"
	"github.com/tsproxy/tsproxy/plan/internal/groom"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
)

// Scenario is the question.
type Scenario struct {
	Homes        []int          `yaml:"homes"` // behind each head end, in ring order
	Names        []string       `yaml:"names"`
	HomesPerNode int            `yaml:"homes_per_node"`
	TakeUp       scenario.Share `yaml:"take_up"`
	PeakShare    scenario.Share `yaml:"peak_share"`
	Blocking     scenario.Share `yaml:"blocking"`
	Sizing       erlang.Sizing  `yaml:"sizing"`
	NodeSizing   erlang.Sizing  `yaml:"node_sizing"`
	Grooming     groom.Strategy `yaml:"grooming"`
	Pooling      bool           `yaml:"pooling"`

	StreamsPerSignal     int     `yaml:"streams_per_signal"`
	StreamsPerRF         int     `yaml:"streams_per_rf"`
	SignalsPerWavelength int     `yaml:"signals_per_wavelength"`
	WavelengthsPerFibre  int     `yaml:"wavelengths_per_fibre"`
	LinkKm               float64 `yaml:"link_km"`
	ReachKm              float64 `yaml:"reach_km"`

	Services     `yaml:",inline"`
	Prices       `yaml:",inline"`
	ilp.Settings `yaml:",inline"`
}

// Services are the ways to deliver a title other than a stream for each viewer.
type Services struct {
	Titles      int            `yaml:"titles"`
	Zipf        float64        `yaml:"zipf"`
	TitleLength units.Duration `yaml:"title_length"`
	PVRTitles   int            `yaml:"pvr_titles"`
	PVRShare    scenario.Share `yaml:"pvr_share"`
	NVoDRF      int            `yaml:"nvod_rf"`
	NVoDStagger units.Duration `yaml:"nvod_stagger"`
	VVoD        bool           `yaml:"vvod"`
	VVoDStagger units.Duration `yaml:"vvod_stagger"`
}

// Prices are for one of each piece of equipment.
type Prices struct {
	CostUnit      string  `yaml:"cost_unit"`
	Server        float64 `yaml:"server_cost"`
	ServerPort    float64 `yaml:"server_port_cost"`
	SwitchPort    float64 `yaml:"switch_port_cost"`
	FibreMux      float64 `yaml:"fibre_mux_cost"`      // the thesis's mux1
	WavelengthMux float64 `yaml:"wavelength_mux_cost"` // its mux2
	Adapter       float64 `yaml:"adapter_cost"`
	Regenerator   float64 `yaml:"regenerator_cost"`
	RF            float64 `yaml:"rf_cost"`
}

// Defaults is the case study of section 4.3.3.
func Defaults() Scenario {
	const minute = units.Duration(60e9)
	return Scenario{
		Homes: []int{100_000, 45_000, 20_000, 55_000, 15_000, 65_000}, HomesPerNode: 1000, TakeUp: 0.33, PeakShare: 0.05,
		Blocking: 0.01, Sizing: erlang.Normal, NodeSizing: erlang.B, Grooming: groom.Hybrid,
		StreamsPerSignal: 300, StreamsPerRF: 10, SignalsPerWavelength: 2, WavelengthsPerFibre: 8, ReachKm: 80,
		Services: Services{Titles: 200, Zipf: 0.7, TitleLength: 90 * minute, PVRShare: 1, NVoDStagger: 15 * minute, VVoDStagger: 5 * minute},
		Prices:   Prices{CostUnit: scenario.PriceUnits, Server: 25, ServerPort: 25, SwitchPort: 1, FibreMux: 4, WavelengthMux: 2, Adapter: 1, Regenerator: 2, RF: 0.5},
		Settings: ilp.Defaults(),
	}
}

const maxHeadEnds = 24

func (s Scenario) validate() error {
	if len(s.Homes) == 0 || len(s.Homes) > maxHeadEnds {
		return scenario.Errorf("homes", "there are %d head ends; give the homes of 1 to %d", len(s.Homes), maxHeadEnds)
	}
	if len(s.Names) > 0 && len(s.Names) != len(s.Homes) {
		return scenario.Errorf("names", "there are %d for %d head ends; give one for each number in homes", len(s.Names), len(s.Homes))
	}
	for i, name := range s.Names {
		if strings.TrimSpace(name) == "" || slices.Index(s.Names, name) < i {
			return scenario.Errorf("names", "%q is empty or comes twice; give each head end its own name", name)
		}
	}
	return cmp.Or(
		scenario.Between("homes", slices.Min(s.Homes), 1, 1e7), scenario.Between("homes", slices.Max(s.Homes), 1, 1e7),
		scenario.Between("homes_per_node", s.HomesPerNode, 1, 1e6), erlang.CheckBlocking(s.Blocking),
		scenario.Within("take_up", float64(s.TakeUp), 1e-6, 1), scenario.Within("peak_share", float64(s.PeakShare), 1e-6, 1),
		scenario.Between("streams_per_signal", s.StreamsPerSignal, 1, 1e6), scenario.Between("streams_per_rf", s.StreamsPerRF, 1, 1e6),
		scenario.Between("signals_per_wavelength", s.SignalsPerWavelength, 1, 1000), scenario.Between("wavelengths_per_fibre", s.WavelengthsPerFibre, 1, 1000),
		scenario.Within("link_km", s.LinkKm, 0, 1e5), scenario.Within("reach_km", s.ReachKm, 1, 1e5),
		s.Services.validate(), s.Prices.validate(), s.validateProgramme())
}

func (s Services) validate() error {
	return cmp.Or(
		scenario.Between("titles", s.Titles, 1, 1e6), scenario.Within("zipf", s.Zipf, 0, 10),
		scenario.Between("pvr_titles", s.PVRTitles, 0, s.Titles), scenario.Between("nvod_rf", s.NVoDRF, 0, 200),
		scenario.Positive("title_length", s.TitleLength), scenario.Positive("nvod_stagger", s.NVoDStagger), scenario.Positive("vvod_stagger", s.VVoDStagger))
}

func (p Prices) validate() error {
	return cmp.Or(
		scenario.Price("server_cost", p.Server), scenario.Price("server_port_cost", p.ServerPort), scenario.Price("switch_port_cost", p.SwitchPort),
		scenario.Price("fibre_mux_cost", p.FibreMux), scenario.Price("wavelength_mux_cost", p.WavelengthMux),
		scenario.Price("adapter_cost", p.Adapter), scenario.Price("regenerator_cost", p.Regenerator), scenario.Price("rf_cost", p.RF))
}

// validateProgramme refuses what only the heuristic models.
func (s Scenario) validateProgramme() error {
	for _, setting := range []struct {
		key string
		set bool
	}{
		{"vvod", s.VVoD}, {"nvod_rf", s.NVoDRF > 0}, {"pooling", s.Pooling}, {"link_km", s.LinkKm > 0}, {"grooming", s.Grooming != groom.Hybrid},
	} {
		if setting.set && s.Wanted() {
			return scenario.Errorf(setting.key, "the integer programme does not model this; leave it out, or do without --solver and --export-lp")
		}
	}
	return nil
}

// name calls the head ends A, B, C and so on, unless they have names.
func (s Scenario) name(headEnd int) string {
	if len(s.Names) > 0 {
		return s.Names[headEnd]
	}
	return fmt.Sprintf("%c", 'A'+headEnd)
}
