package topology

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/tsproxy/tsproxy/internal/units"
)

// MaxClients is the most clients that one node may have.
const MaxClients = 1_000_000_000

// attribute is a named value of a node or a link, in any format.
type attribute struct {
	field
	value string
}

// field is what an attribute's or a column's name means. Names that mean
// nothing here give the zero field, which is ignored.
type field struct {
	meaning string
	unit    string // from a name such as "capacity_mbps" or "Speed (Gbit/s)"
}

var meanings = map[string]string{
	"source": "source", "from": "source", "src": "source", "a": "source", "node1": "source", "nodea": "source",
	"target": "target", "to": "target", "dst": "target", "b": "target", "node2": "target", "nodeb": "target", "destination": "target",
	"capacity": "capacity", "bandwidth": "capacity", "speed": "capacity", "linkspeedraw": "capacity",
	"cost": "cost", "weight": "cost", "distance": "cost", "length": "cost",
	"label": "label", "name": "label", "clients": "clients", "coverage": "coverage", "hub": "hub",
	"longitude": "x", "x": "x", "latitude": "y", "y": "y",
}

var (
	decoration = regexp.MustCompile(`[\s_()\[\]-]+`)
	unitSuffix = regexp.MustCompile(`^(.+?)([kmgt]?(?:bps|bit/?s?|b/s)|km)$`)
)

func fieldNamed(name string) field {
	name = decoration.ReplaceAllString(strings.ToLower(cleanLabel(name)), "")
	if parts := unitSuffix.FindStringSubmatch(name); parts != nil {
		return field{meanings[parts[1]], parts[2]}
	}
	return field{meaning: meanings[name]}
}

// fields remembers fieldNamed, for formats that repeat names on every element.
type fields map[string]field

func (known fields) named(name string) field {
	f, ok := known[name]
	if !ok {
		f = fieldNamed(name)
		known[name] = f
	}
	return f
}

func (n *Node) set(a attribute) (err error) {
	value := cleanLabel(a.value)
	if value == "" {
		return nil
	}
	switch a.meaning {
	case "label":
		n.Label = value
	case "clients":
		n.Clients, err = parseClients(value)
	case "coverage":
		n.Coverage, err = parseAmount("coverage", value)
	case "hub":
		if n.Hub, err = strconv.ParseBool(value); err != nil {
			return fmt.Errorf("hub is %q; write 1 or 0", value)
		}
	case "x":
		n.X = cmp.Or(parseCoordinate(value), n.X)
	case "y":
		n.Y = cmp.Or(parseCoordinate(value), n.Y)
	}
	return err
}

func (l *Link) set(a attribute) (err error) {
	value := strings.TrimSpace(a.value)
	if value == "" {
		return nil
	}
	switch a.meaning {
	case "capacity":
		if _, notBare := strconv.ParseFloat(value, 64); notBare == nil {
			value += a.unit
		}
		if l.Capacity, err = units.ParseBitrate(value); err == nil && l.Capacity == 0 {
			err = fmt.Errorf("its capacity is %s; remove the link, or leave the capacity out to use the default", value)
		}
	case "cost":
		l.Cost, err = parseAmount("cost", value)
	}
	return err
}

func parseAmount(what, text string) (*float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if inRange := x >= 0 && x <= 1e15; err != nil || !inRange {
		return nil, fmt.Errorf("the %s %q is not a number from 0 to 1e15; write it like 12 or 0.5", what, text)
	}
	return &x, nil
}

// Only a point with three digits after it can be a thousands mark.
var groupedThousands = regexp.MustCompile(`\.\d{3}$`)

func parseClients(text string) (*int, error) {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || x < 0 || x > MaxClients || x != math.Trunc(x) || groupedThousands.MatchString(text) {
		return nil, fmt.Errorf("%q is not a number of clients; write digits only, up to %d", text, MaxClients)
	}
	return new(int(x)), nil
}

// parseCoordinate returns nil for a bad value, which only a chart would miss.
func parseCoordinate(text string) *float64 {
	if x, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(x) < 1e15 {
		return &x
	}
	return nil
}
