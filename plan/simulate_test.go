package plan

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

// briefEvening cuts any scenario down to a moment's work.
const briefEvening = " --requests 40 --programmes 1 --programme 2m --interval 1m --request-period 1m "

func runSimulate(t *testing.T, line string, more ...string) (string, error) {
	var out strings.Builder
	root := rootCommand()
	root.SetOut(&out)
	root.SetArgs(slices.Concat([]string{"simulate"}, strings.Fields(line), more))
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

// simulatedRun has the JSON fields that scripts rely on.
type simulatedRun struct {
	Policy string         `json:"policy"`
	Memory int64          `json:"memory_bytes"`
	Share  float64        `json:"origin_share"`
	Bound  float64        `json:"origin_bound"`
	Nodes  int            `json:"nodes"`
	Runs   []simulatedRun `json:"runs"`
}

func simulateJSON(t *testing.T, line string) (run simulatedRun) {
	t.Helper()
	if err := json.Unmarshal([]byte(plantest.Must(runSimulate(t, line+" --json"))), &run); err != nil {
		t.Fatal(err)
	}
	return run
}

func TestSimulateOneRunAndASweep(t *testing.T) {
	one := simulateJSON(t, briefEvening+"--policy gap --memory 20MB")
	if one.Bound <= 0 || one.Share < one.Bound || one.Share >= 1 || len(one.Runs) != 1 {
		t.Errorf("one run: %+v", one)
	}
	sweep := simulateJSON(t, briefEvening+"--policy none,gap --memory 20MB,1GB").Runs
	if len(sweep) != 4 || sweep[0].Share <= one.Share || sweep[2].Share != one.Share || sweep[3].Memory != 1e9 || sweep[3].Share >= one.Share {
		t.Errorf("sweep: %+v", sweep)
	}
	text := plantest.Must(runSimulate(t, briefEvening+"--policy gap --memory 20MB"))
	if !strings.HasPrefix(text, "With gap and 20 MB on one node, the origin sends ") {
		t.Errorf("printed %s", text)
	}
}

func TestSimulateExamples(t *testing.T) {
	const folder = "../configs/simulate/"
	for figure, label := range map[string]string{"5.7": "Time (minutes)", "5.8": "parent", "5.9": "Load on the origin (", "5.10": "uplinks"} {
		path := filepath.Join(t.TempDir(), "figure.svg")
		plantest.Must(runSimulate(t, briefEvening+"--scenario "+folder+"figure-"+figure+".yaml", "--chart", path))
		if !strings.Contains(string(plantest.Must(os.ReadFile(path))), label) {
			t.Errorf("figure %s lacks %q", figure, label)
		}
	}
	const line = "--requests 100 --programmes 1 --memory 100MB "
	if file, flags := simulateJSON(t, line+"--scenario "+folder+"evening.yaml"), simulateJSON(t, line); file.Share != flags.Share {
		t.Errorf("evening.yaml gives %g, and the defaults %g", file.Share, flags.Share)
	}
	alone := simulateJSON(t, "--requests-csv "+folder+"requests.csv")
	if together := simulateJSON(t, "--topology cooperative --requests-csv "+folder+"requests.csv"); together.Nodes != 2 || together.Share >= alone.Share {
		t.Errorf("requests.csv gives %+v alone and %+v together", alone, together)
	}
}

func TestSimulateErrors(t *testing.T) {
	for line, want := range map[string]string{
		"--policy lru":         `"lru" is unknown; choose from cfe`,
		"--memory 0.5,1GB":     "--memory",
		"--memory 4":           "--memory: 4B holds not one packet",
		"--interval 1ms":       "--interval: an interval of 1ms is out of range",
		"--window 5m":          "--window: only the policy fixed has one",
		"--zipf NaN":           "--zipf: NaN is out of range",
		"--figure 6":           "choose from 5.7, 5.8, 5.9, 5.10",
		"--requests-csv none":  "none: ",
		"--request-period 0s":  "--request-period: it is out of range",
		"--programme 1000days": "last over 31 days",
	} {
		_, err := runSimulate(t, line)
		plantest.WantError(t, err, want)
	}
	for text, want := range map[string]string{
		"seed: 2\nshares: {s: 0.5}\n": "s.yaml:2: shares: the shares s 0.5, l1 0 and l2 0 do not divide",
		"memory: [1GB, lots]\n":       `s.yaml:1: memory: "lots"`,
		"policy: {name: cfe}\n":       "s.yaml:1: policy: it takes a value or a list",
		"policy: []\n":                "s.yaml:1: policy: it is empty",
	} {
		_, err := runSimulate(t, "--scenario", plantest.File(t, "s.yaml", text))
		plantest.WantError(t, err, want)
	}
}
