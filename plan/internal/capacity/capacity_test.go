package capacity

import (
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

const load = `{"trials": [{"viewers": 1000, "held": true, "bits_per_second": 2.5e9, "server": {"cores": 0.25}},
	{"viewers": 2000, "held": true, "bits_per_second": 5e9, "server": {"cores": 0.5}}, {"viewers": 4000, "bits_per_second": 8e9}]}`

const suite = `{"figures": [{"row": "viewers", "name": "Viewers without loss, of up to 4,000", "value": 2000},
	{"row": "viewers", "name": "Their throughput", "value": 5}, {"row": "viewers", "name": "CPU of tsproxy", "value": 0.5}]}`

func TestViewersGoByTheTightestLimit(t *testing.T) {
	for _, text := range []string{load, suite} {
		for s, want := range map[Scenario]int{
			{}: 2000, {Headroom: 0.2}: 1600, {Bitrate: 10e6}: 500, {Bitrate: 1e6}: 2000, {Cores: 2}: 8000, {Cores: 2, Link: 1e9}: 377,
		} {
			s.Bench = plantest.File(t, "bench.json", text)
			if got := plantest.Must(Plan(s)).Viewers; got != want {
				t.Errorf("%+v: %d viewers, want %d", s, got, want)
			}
		}
	}
}

func TestUnusableFiles(t *testing.T) {
	for text, want := range map[string]string{"Viewers 100": "not the bench's JSON", "{}": "no load", `{"trials": [{"viewers": 5}]}`: "no load"} {
		_, err := Plan(Scenario{Bench: plantest.File(t, "bench.json", text)})
		plantest.WantError(t, err, want)
	}
}
