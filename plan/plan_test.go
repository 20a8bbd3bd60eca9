package plan

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

// rootCommand stands in for that of tsproxy.
func rootCommand() *cobra.Command {
	root := &cobra.Command{Use: "tsproxy", SilenceUsage: true, SilenceErrors: true}
	root.AddCommand(Commands(nil)...)
	return root
}

func runPlan(t *testing.T, line string, more ...string) (string, error) {
	var out strings.Builder
	root := rootCommand()
	root.SetOut(&out)
	root.SetArgs(slices.Concat([]string{"plan"}, strings.Fields(line), more))
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

// planAnswer has the JSON fields that scripts rely on.
type planAnswer struct {
	Window float64  `json:"window_seconds"`
	Memory int64    `json:"memory_bytes"`
	Caches []string `json:"caches"`
	Sites  []string `json:"sites"`
	Cost   float64  `json:"cost"`

	Recommended simulatedRun `json:"recommended"`
}

func planJSON(t *testing.T, line string, more ...string) (answer planAnswer) {
	t.Helper()
	if err := json.Unmarshal([]byte(plantest.Must(runPlan(t, line, append(more, "--json")...))), &answer); err != nil {
		t.Fatal(err)
	}
	return answer
}

func TestPlanJSON(t *testing.T) {
	if a := planJSON(t, "size --channels 5 --bitrate 2.5M --half-life 5m --origin-share 0.25 --viewers 200 --seeds 1"); a.Window != 600 || a.Memory != 937_500_000 ||
		a.Recommended.Policy != "cfe" || a.Recommended.Memory == 0 || a.Recommended.Share > 0.25 {
		t.Errorf("size: %+v", a)
	}
	const line = "place --topology tree:depth=2,fanout=2 --origin n0 --clients 4 --bitrate 1M --default-capacity "
	if a := planJSON(t, line+"10M"); !slices.Equal(a.Caches, []string{"n1", "n2"}) {
		t.Errorf("place: %+v", a)
	}
	if a := planJSON(t, line+"12M"); a.Caches == nil || len(a.Caches) > 0 {
		t.Errorf("place with room to spare: %+v", a)
	}
	if a := planJSON(t, "cover --graph tree:depth=1,fanout=3 --proxies 1 --lambda 1"); !slices.Equal(a.Sites, []string{"n0"}) || a.Cost != 0.75 {
		t.Errorf("cover: %+v", a)
	}
}

// Each example's name begins with the name of its command, and of its
// subcommand if it has one.
func TestPlanExamples(t *testing.T) {
	paths := plantest.Must(filepath.Glob("../configs/plan/*.yaml"))
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		found, _, _ := planCommand(nil).Find(strings.Split(strings.TrimSuffix(filepath.Base(path), ".yaml"), "-"))
		command := strings.TrimPrefix(found.CommandPath(), "plan")
		if command == " size" {
			command += " --programme 1m --half-life 5s --viewers 1000 --channels 1 --nodes 2 --seeds 1" // a short evening
		}
		picture := filepath.Join(t.TempDir(), "chart.svg")
		out, err := runPlan(t, command, "--scenario", path, "--chart", picture)
		if answer, _, _ := strings.Cut(out, "\n"); err != nil || !strings.HasSuffix(answer, ".") {
			t.Errorf("%s: %q, %v", path, answer, err)
		}
		if svg, err := os.ReadFile(picture); err != nil || !strings.Contains(string(svg), "</svg>") {
			t.Errorf("%s: no chart: %v", path, err)
		}
	}
}

func TestPlanFlagsOverrideTheScenario(t *testing.T) {
	path := plantest.File(t, "s.yaml", "channels: 5\nbitrate: 1M\norigin_share: 50%\nhalf_life: 10m\n")
	if a := planJSON(t, "size --bitrate 8M --viewers 100 --seeds 1 --scenario", path); a.Memory != 5*600*1e6 {
		t.Errorf("got %+v", a)
	}
}

func TestPlanErrorsNameTheFlagOrTheLine(t *testing.T) {
	path := plantest.File(t, "s.yaml", "topology: 'ring:'\nbitrate: 1M\norigin: n99\nhubs: [n1]\n")
	for line, want := range map[string]string{
		"place":                           `s.yaml:3: origin: ring: has no node "n99"`,
		"place --origin n88":              `--origin: ring: has no node "n88"`,
		"place --origin n0 --hubs n2,n77": `--hubs: ring: has no node "n77"`,
		"place --headroom 20":             "write it like 0.25 or 25%",
		"place --redirect dns":            "choose from intercept, router, client, flow",
		"place --chart c.gif":             "end the name with .svg or .png",
		"cover":                           `s.yaml:1: unknown key "topology"`,
	} {
		_, err := runPlan(t, line, "--scenario", path)
		plantest.WantError(t, err, want)
	}
}

func TestPlanStandardCases(t *testing.T) {
	const ring = "replicate --ring 8 --objects 20 --requests 10000 --zipf 0.7 --alpha "
	const streams = "servers --streams 2,3,3,4,7,8,9 --servers 3"
	for line, fields := range map[string]map[string]float64{
		ring + "1":                         {"replicas": 160, "transport": 10_000},
		ring + "100":                       {"cost": 21_329.72},
		ring + "100000":                    {"replicas": 20, "transport": 30_000},
		"metro":                            {"servers": 1, "server_ports": 18, "metro_cost": 560, "cost": 1010},
		"metro erlang --erlangs 833":       {"slots": 862},
		"broadcast --trials 0":             {"broadcast_channels": 27, "cost": 53},
		"broadcast --trials 0 --zipf 0":    {"cost": 402},
		streams:                            {"max_load": 12},
		streams + " --method sort-and-fit": {"max_load": 13},
	} {
		var answer map[string]json.RawMessage
		if err := json.Unmarshal([]byte(plantest.Must(runPlan(t, line, "--json"))), &answer); err != nil {
			t.Fatal(err)
		}
		for field, want := range fields {
			plantest.Near(t, line+": "+field, plantest.Must(strconv.ParseFloat(string(answer[field]), 64)), want, 0.005)
		}
	}
}

func TestPlanSubcommandsDrawCharts(t *testing.T) {
	for _, line := range []string{"metro erlang --erlangs 17", "metro groom", "equip study --trials 2", "equip fit --weeks 2 --clients 50 --runs 1"} {
		picture := filepath.Join(t.TempDir(), "chart.svg")
		plantest.Must(runPlan(t, line, "--json", "--chart", picture))
		if !strings.Contains(string(plantest.Must(os.ReadFile(picture))), "</svg>") {
			t.Errorf("%s: no chart", line)
		}
	}
}

func TestPlanLists(t *testing.T) {
	path := plantest.File(t, "s.yaml", "homes: [1000, 2000, 3000]\nrf_cost: 0\n")
	if a := planJSON(t, "metro --homes 100000 --scenario", path); a.Cost != 25+6*25 {
		t.Errorf("the flag should replace the file's list: %+v", a)
	}
	_, err := runPlan(t, "metro --homes 45000,100k")
	plantest.WantError(t, err, `"100k" is not a whole number`)
}

func TestPlanRefusesAnEmptyScenario(t *testing.T) {
	_, err := runPlan(t, "broadcast --scenario", plantest.File(t, "s.yaml", "\n"))
	plantest.WantError(t, err, "s.yaml: the file is empty")
}
