package main

import (
	"encoding"

	"github.com/spf13/pflag"

	"github.com/tsproxy/tsproxy/internal/plan/ilp"
)

// planChoice is a flag that takes one of a few names.
type planChoice[T ~string] struct {
	encoding.TextUnmarshaler
	value *T
}

func planChoose[T ~string, P interface {
	*T
	encoding.TextUnmarshaler
}](value P) pflag.Value {
	return planChoice[T]{value, value}
}

func (c planChoice[T]) Set(text string) error { return c.UnmarshalText([]byte(text)) }
func (c planChoice[T]) String() string        { return string(*c.value) }
func (planChoice[T]) Type() string            { return "name" }

// planSolverFlags adds the flags of a planner that has an integer programme.
func planSolverFlags(flags *pflag.FlagSet, s *ilp.Settings) {
	flags.Var(planChoose(&s.Solver), "solver", "built-in, or cbc to solve the integer programme with CBC")
	flags.Var(&s.TimeLimit, "time-limit", "how long CBC may search")
	flags.StringVar(&s.ExportLP, "export-lp", "", "write the integer programme to this `file`, in LP format")
}
