package topology

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/internal/study/scenario"
)

// maxNodes bounds the networks that a few characters can ask for.
const maxNodes = 2_000_000

type parameter struct{ standard, least, most int }

// family is a kind of network that the papers generate.
type family struct {
	parameters map[string]parameter
	build      func(n *Network, values map[string]int, rng *rand.Rand) error
}

var families = map[string]family{
	"ring":   {map[string]parameter{"nodes": {8, 3, maxNodes}}, ring},
	"tree":   {map[string]parameter{"depth": {2, 1, maxNodes}, "fanout": {4, 1, maxNodes}}, tree},
	"waxman": {map[string]parameter{"nodes": {500, 2, 20_000}, "links": {2, 1, 20}}, waxman},
	"hub-spoke": {map[string]parameter{
		"hubs": {6, 1, 1000}, "spokes": {20, 1, maxNodes}, "routers": {20, 1, maxNodes},
		"degree": {3, 2, 20}, "multihomed": {0, 0, maxNodes},
	}, hubAndSpoke},
}

var errTooLarge = fmt.Errorf("that is more than %d nodes; ask for fewer", maxNodes)

// IsGenerator reports whether source describes a network to generate, as
// "waxman:" and "ring:nodes=8" do, rather than naming a file.
func IsGenerator(source string) bool {
	name, _, found := strings.Cut(source, ":")
	_, known := families[name]
	return found && known
}

func generate(description string, seed uint64) (*Network, error) {
	name, settings, _ := strings.Cut(description, ":")
	n := &Network{Source: description}
	values, err := families[name].parse(settings)
	if err == nil {
		err = families[name].build(n, values, scenario.Random(seed, "topology"))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", description, err)
	}
	return n, nil
}

func (f family) parse(settings string) (map[string]int, error) {
	values := map[string]int{}
	for name, p := range f.parameters {
		values[name] = p.standard
	}
	for setting := range strings.FieldsFuncSeq(settings, func(r rune) bool { return r == ',' }) {
		name, text, _ := strings.Cut(setting, "=")
		name = strings.TrimSpace(name)
		p, ok := f.parameters[name]
		if !ok {
			return nil, fmt.Errorf("%q is not a parameter; write NAME=NUMBER with any of %s", name, strings.Join(slices.Sorted(maps.Keys(f.parameters)), ", "))
		}
		value, err := strconv.Atoi(strings.TrimSpace(text))
		if err != nil || value < p.least || value > p.most {
			return nil, fmt.Errorf("%s is %q; give a whole number from %d to %d", name, text, p.least, p.most)
		}
		values[name] = value
	}
	return values, nil
}

// addNumbered adds nodes labelled n0, n1 and so on.
func (n *Network) addNumbered(count int) {
	for range count {
		n.Nodes = append(n.Nodes, Node{Label: "n" + strconv.Itoa(len(n.Nodes))})
	}
}
