//go:build browser && unix

package admin_test

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/cmd/tsproxy/internal/admin"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", args, err, out)
	}
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	node := startNode(t)
	watch(t, node, "/one", "box")
	a := get(t, serve(t, admin.Options{}, refusing(node))+"/metrics")
	if !strings.Contains(a.body, "tsproxy_refusals_total") {
		t.Fatalf("got %d %s", a.status, a.body)
	}
	promtool(t, a.body, "check", "metrics")
}

func TestPromtoolAcceptsAndFiresTheAlerts(t *testing.T) {
	promtool(t, "", "check", "rules", "--lint-fatal", alertsFile)
	promtool(t, "", "test", "rules", strings.TrimSuffix(alertsFile, ".yaml")+"_test.yaml")
}

func TestPromtoolParsesGrafanasQueries(t *testing.T) {
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal([]byte(read(t, grafanaFile)), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("%d panels, %v", len(dashboard.Panels), err)
	}
	rules := "groups:\n- name: panels\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel%d_%d, expr: %q}\n", i, j, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"))
		}
	}
	promtool(t, rules, "check", "rules", "/dev/stdin")
}
