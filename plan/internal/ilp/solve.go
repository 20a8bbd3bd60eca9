package ilp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/tsproxy/tsproxy/internal/study/progress"
	"github.com/tsproxy/tsproxy/internal/study/scenario"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Solver says who answers a question that has an integer programme.
type Solver string

// The solvers.
const (
	BuiltIn Solver = "built-in" // the planner's own method, which needs no programme
	CBC     Solver = "cbc"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Solver) UnmarshalText(text []byte) error {
	return scenario.Choose(s, string(text), BuiltIn, CBC)
}

// Settings are the part of a scenario that is about its integer programme.
type Settings struct {
	Solver    Solver         `yaml:"solver"`
	ExportLP  string         `yaml:"export_lp"`
	TimeLimit units.Duration `yaml:"time_limit"`
}

// Defaults needs nothing to be installed.
func Defaults() Settings { return Settings{Solver: BuiltIn, TimeLimit: units.Duration(time.Minute)} }

// Wanted reports whether the programme has to be built.
func (s Settings) Wanted() bool { return s.Solver == CBC || s.ExportLP != "" }

// ErrInfeasible is the solver's proof that the constraints cannot all be met.
var ErrInfeasible = errors.New("no solution meets all the limits")

// Solution gives each variable a value.
type Solution struct {
	Optimal bool // false if the time ran out before the proof
	Cost    float64
	values  []float64
}

// Int returns the value of an integer or binary variable.
func (s *Solution) Int(v Var) int { return int(math.Round(s.values[v])) }

// Unproven is the note for a solution that is not known to be optimal.
const Unproven = "CBC ran out of time before it could prove this the best; raise --time-limit to let it go on."

// Run exports the model and solves it, each if the settings ask for that.
// The solution is nil unless they name a solver.
func (s Settings) Run(ctx context.Context, m *Model) (*Solution, error) {
	lp := []byte(m.LP())
	if s.ExportLP != "" {
		if err := os.WriteFile(s.ExportLP, lp, 0o666); err != nil {
			return nil, scenario.Errorf("export_lp", "%w; name a file in a folder that you can write to", err)
		}
	}
	if s.Solver != CBC {
		return nil, nil
	}
	if err := scenario.Positive("time_limit", s.TimeLimit); err != nil {
		return nil, err
	}
	answer, err := s.callCBC(ctx, lp)
	if err != nil {
		return nil, err
	}
	return s.parse(m, answer)
}

// callCBC returns the text of the solution file.
func (s Settings) callCBC(ctx context.Context, lp []byte) (string, error) {
	folder, err := os.MkdirTemp("", "tsproxy-cbc-")
	if err != nil {
		return "", fmt.Errorf("making a folder for CBC: %w", err)
	}
	defer os.RemoveAll(folder)
	if err := os.WriteFile(filepath.Join(folder, "model.lp"), lp, 0o600); err != nil {
		return "", fmt.Errorf("writing the model for CBC: %w", err)
	}
	// CBC looks at the clock only between the steps of its search.
	const grace = 10 * time.Second
	limited, cancel := context.WithTimeout(ctx, time.Duration(s.TimeLimit)+grace)
	defer cancel()
	cbc := exec.CommandContext(limited, "cbc", "model.lp", "timeMode", "elapsed", "seconds", fmt.Sprint(s.TimeLimit.Seconds()), "solve", "solution", "answer.txt")
	cbc.Dir = folder
	switch err := s.wait(ctx, cbc); {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case limited.Err() != nil:
		return "", s.outOfTime()
	case errors.Is(err, exec.ErrNotFound):
		return "", scenario.Errorf("solver", "cbc is not installed; install it (on Debian: apt install coinor-cbc), or use the built-in method")
	case err != nil:
		return "", scenario.Errorf("solver", "cbc failed: %w; write the model with --export-lp and run cbc on it to see why", err)
	}
	answer, err := os.ReadFile(filepath.Join(folder, "answer.txt"))
	if err != nil {
		return "", scenario.Errorf("solver", "cbc gave no answer; write the model with --export-lp and run cbc on it to see why")
	}
	return string(answer), nil
}

// wait runs the solver and shows how much of its time has gone.
func (s Settings) wait(ctx context.Context, cbc *exec.Cmd) error {
	bar := progress.Start(ctx, "CBC, seconds", scenario.RoundUp(s.TimeLimit.Seconds()))
	defer bar.Close()
	done := make(chan error)
	go func() { done <- cbc.Run() }()
	for seconds := time.Tick(time.Second); ; {
		select {
		case err := <-done:
			return err
		case <-seconds:
			_ = bar.Step() // a cancelled context ends the solver too
		}
	}
}

func (s Settings) outOfTime() error {
	return scenario.Errorf("time_limit", "CBC found no solution in %s; allow more time, or use the built-in method", s.TimeLimit)
}

// parse reads a status line, then "index name value cost" for each variable
// that is not zero.
func (s Settings) parse(m *Model, answer string) (*Solution, error) {
	status, rows, _ := strings.Cut(answer, "\n")
	solution := &Solution{Optimal: strings.HasPrefix(status, "Optimal"), values: make([]float64, len(m.variables))}
	switch {
	case strings.Contains(strings.ToLower(status), "infeasible"):
		return nil, ErrInfeasible
	case strings.Contains(status, "no integer solution"):
		return nil, s.outOfTime()
	case !solution.Optimal && !strings.HasPrefix(status, "Stopped on time"):
		return nil, scenario.Errorf("solver", "cbc ended with %q; use the built-in method", status)
	}
	index := make(map[string]int, len(m.variables))
	for v, variable := range m.variables {
		index[variable.name] = v
	}
	for row := range strings.Lines(rows) {
		cells := append(strings.Fields(strings.TrimPrefix(row, "**")), "", "", "")
		v, known := index[cells[1]]
		value, err := strconv.ParseFloat(cells[2], 64)
		if !known || err != nil {
			return nil, scenario.Errorf("solver", "cbc wrote %q, which is no variable's value; use CBC 2.10", row)
		}
		solution.values[v] = value
		solution.Cost += value * m.variables[v].cost
	}
	return solution, nil
}
