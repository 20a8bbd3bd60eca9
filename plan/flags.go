package plan

import (
	"encoding"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tsproxy/tsproxy/internal/units"
	"github.com/tsproxy/tsproxy/plan/internal/ilp"
	"github.com/tsproxy/tsproxy/plan/internal/lineup"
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

// planList is a flag that takes values with commas between them. They replace
// the default, and add up if the flag is repeated.
type planList[T int | float64 | units.Duration] struct {
	items *[]T
	parse func(string) (T, error)
	given bool
}

func planInts(items *[]int) pflag.Value {
	return &planList[int]{items: items, parse: func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil {
			return 0, fmt.Errorf("%q is not a whole number; write digits only", text)
		}
		return n, nil
	}}
}

func planFloats(items *[]float64) pflag.Value {
	return &planList[float64]{items: items, parse: func(text string) (float64, error) {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return 0, fmt.Errorf("%q is not a number; write it like 0.25", text)
		}
		return x, nil
	}}
}

func planDurations(items *[]units.Duration) pflag.Value {
	return &planList[units.Duration]{items: items, parse: units.ParseDuration}
}

func (l *planList[T]) Set(text string) error {
	if !l.given {
		*l.items, l.given = nil, true
	}
	for item := range strings.SplitSeq(text, ",") {
		if err := l.Append(item); err != nil {
			return err
		}
	}
	return nil
}

func (l *planList[T]) Append(text string) error {
	item, err := l.parse(strings.TrimSpace(text))
	*l.items = append(*l.items, item)
	return err
}

func (l *planList[T]) Replace(texts []string) error {
	l.given = false
	return l.Set(strings.Join(texts, ","))
}

func (l *planList[T]) GetSlice() (texts []string) {
	for _, item := range *l.items {
		texts = append(texts, fmt.Sprint(item))
	}
	return texts
}

func (l *planList[T]) String() string { return strings.Join(l.GetSlice(), ",") }
func (*planList[T]) Type() string     { return "list" }

// planSolverFlags adds the flags of a planner that has an integer programme.
func planSolverFlags(flags *pflag.FlagSet, s *ilp.Settings) {
	flags.Var(planChoose(&s.Solver), "solver", "built-in, or cbc to solve the integer programme with CBC")
	flags.Var(&s.TimeLimit, "time-limit", "how long CBC may search")
	flags.StringVar(&s.ExportLP, "export-lp", "", "write the integer programme to this `file`, in LP format")
}

// usualOrigin stands in a printed configuration until the user names their own.
const usualOrigin = "rtsp://origin.example"

// planLineUpFlags adds the flags of a planner that takes a line-up.
func planLineUpFlags(flags *pflag.FlagSet, s *lineup.Settings) {
	flags.IntVar(&s.Channels, "channels", 0, "number of channels")
	flags.StringVar(&s.Playlist, "playlist", "", "take the channels from this M3U `file`")
	flags.StringVar(&s.Config, "config", "", "take the channels from this configuration `file` of a node")
	flags.Var(&s.Bitrate, "bitrate", "bitrate of a channel, such as 2.5M")
	flags.StringSliceVar(&s.Bitrates, "bitrates", nil, "other `bitrates`, by part of a name (HD=8M,4K=25M) or by count (40x8M,160x2.5M)")
	flags.Var(&s.Keep, "keep", "time to hold behind live on every channel, such as 30m")
}

func planCostUnitFlag(flags *pflag.FlagSet, unit *string) {
	flags.StringVar(unit, "cost-unit", *unit, "`name` of the unit that all prices are in, for the answer")
}
