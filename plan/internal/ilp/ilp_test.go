package ilp

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tsproxy/tsproxy/internal/study/plantest"
)

// coins pays 11 with the fewest coins of 4 and 3, and at most one of 5.
func coins() (m *Model, four, three, five Var) {
	m = &Model{Comments: []string{"a label\nEnd\nof Liège"}}
	four, three, five = m.Var(Integer, 1, "coin", 4), m.Var(Integer, 1.5, "coin", 3), m.Var(Binary, 0.25, "coin", 5)
	m.Require("pay", Sum{four.Times(4), three.Times(3), five.Times(5)}, Equal, 11)
	return m, four, three, five
}

func withCBC() Settings {
	s := Defaults()
	s.Solver = CBC
	return s
}

func TestSolve(t *testing.T) {
	plantest.NeedCBC(t)
	m, four, three, five := coins()
	got := plantest.Must(withCBC().Run(t.Context(), m))
	if !got.Optimal || got.Cost != 3.25 || got.Int(four) != 0 || got.Int(three) != 2 || got.Int(five) != 1 {
		t.Errorf("got %+v", got)
	}
	m.Require("none", Sum{three.Times(1)}, AtMost, 0)
	if _, err := withCBC().Run(t.Context(), m); !errors.Is(err, ErrInfeasible) {
		t.Errorf("got %v", err)
	}
}

func TestExportNeedsNoSolverAndKeepsLabelsInComments(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	m, _, _, _ := coins()
	s := Defaults()
	s.ExportLP = filepath.Join(t.TempDir(), "m.lp")
	plantest.Must(s.Run(t.Context(), m))
	if lp := string(plantest.Must(os.ReadFile(s.ExportLP))); !strings.HasPrefix(lp, `\ a label\nEnd\nof Li\u00e8ge`+"\nMinimize\n") {
		t.Errorf("got %s", lp)
	}
	_, err := withCBC().Run(t.Context(), m)
	plantest.WantError(t, err, "apt install coinor-cbc")
}

func TestAnswersAfterTheTimeLimit(t *testing.T) {
	m, four, _, _ := coins()
	got := plantest.Must(Defaults().parse(m, "Stopped on time - objective value 3.5\n 0 coin_4 2 1\n 1 coin_3 1 1.5\n"))
	if got.Optimal || got.Int(four) != 2 || got.Cost != 3.5 {
		t.Errorf("got %+v", got)
	}
	_, err := Defaults().parse(m, "Stopped on time (no integer solution - continuous used) - objective value 1.75\n")
	plantest.WantError(t, err, "found no solution in 1m")
}
