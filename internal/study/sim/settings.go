package sim

import (
	"fmt"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// Topology is how the nodes are joined.
type Topology string

// The topologies of the thesis's sections 5.3, 5.4.3 and 5.4.4.
const (
	Single      Topology = "single"      // each node fetches from the origin
	Hierarchy   Topology = "hierarchy"   // each fetches from one parent with the same memory
	Cooperative Topology = "cooperative" // they form a cluster around a router
)

// Set implements pflag.Value.
func (t *Topology) Set(text string) error {
	return scenario.Choose(t, text, Single, Hierarchy, Cooperative)
}

func (t Topology) String() string { return string(t) }

// Type implements pflag.Value.
func (*Topology) Type() string { return "name" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Topology) UnmarshalText(text []byte) error { return t.Set(string(text)) }

// Evening is a kind of random demand.
type Evening string

// The built-in evenings.
const (
	Thesis Evening = "thesis" // every viewer starts a programme over, and watches all of it
	Live   Evening = "live"   // most watch live; viewers zap, pause, rewind and leave early
)

// Set implements pflag.Value.
func (e *Evening) Set(text string) error { return scenario.Choose(e, text, Thesis, Live) }

func (e Evening) String() string { return string(e) }

// Type implements pflag.Value.
func (*Evening) Type() string { return "name" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (e *Evening) UnmarshalText(text []byte) error { return e.Set(string(text)) }

// Policy names a policy of package verdict.
type Policy string

// Set implements pflag.Value.
func (p *Policy) Set(text string) error {
	return scenario.Choose(p, text, "cfe", "cfs", "cfa", "gap", "fixed", "none")
}

func (p Policy) String() string { return string(p) }

// Type implements pflag.Value.
func (*Policy) Type() string { return "name" }

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Policy) UnmarshalText(text []byte) error { return p.Set(string(text)) }

// A List is a setting to sweep. It is written as one value, as several with
// commas between them, or as a YAML list. A pointer to T must have a Set method.
type List[T fmt.Stringer] []T

// Set implements pflag.Value.
func (l *List[T]) Set(text string) error { return l.setAll(strings.Split(text, ",")) }

func (l *List[T]) setAll(items []string) error {
	values := make(List[T], len(items))
	for i, item := range items {
		if err := any(&values[i]).(interface{ Set(string) error }).Set(strings.TrimSpace(item)); err != nil {
			return err
		}
	}
	*l = values
	return nil
}

func (l *List[T]) String() string {
	items := make([]string, len(*l))
	for i, value := range *l {
		items[i] = value.String()
	}
	return strings.Join(items, ",")
}

// Type implements pflag.Value.
func (*List[T]) Type() string { return "list" }

// UnmarshalYAML implements yaml.InterfaceUnmarshaler.
func (l *List[T]) UnmarshalYAML(unmarshal func(any) error) error {
	var items []string
	if unmarshal(&items) == nil {
		return l.setAll(items)
	}
	var text string
	if unmarshal(&text) != nil {
		return fmt.Errorf("it takes a value or a list of them; write it like %s or [a, b]", l)
	}
	return l.Set(text)
}
