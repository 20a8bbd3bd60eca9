package config

import (
	"time"

	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/internal/yamlfile"
	"github.com/tsproxy/tsproxy/proxy"
)

type fcc struct {
	Listen           string           `yaml:"listen"`
	Networks         yamlfile.Strings `yaml:"networks"`
	Rate             float64          `yaml:"rate"`
	MaxBurst         units.Duration   `yaml:"max_burst"`
	Hold             units.Duration   `yaml:"hold"`
	Bursts           int              `yaml:"bursts"`
	BurstsPerAddress int              `yaml:"bursts_per_address"`
	ZapsPerSecond    int              `yaml:"zaps_per_second"`
	RepairType       int              `yaml:"repair_type"`
}

func (f fcc) settings() (*proxy.FCC, error) {
	prefixes, err := networks("fcc.networks", f.Networks)
	return &proxy.FCC{
		Listen: f.Listen, Networks: prefixes, Rate: f.Rate, MaxBurst: time.Duration(f.MaxBurst), Hold: time.Duration(f.Hold),
		Bursts: f.Bursts, BurstsPerAddress: f.BurstsPerAddress, ZapsPerSecond: f.ZapsPerSecond, RepairType: f.RepairType,
	}, err
}
