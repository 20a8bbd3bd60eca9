// Package topology reads and generates the networks that the planners work on,
// and finds shortest paths in them. In every Network that it returns, labels
// are unique, links work both ways, and no link joins a node to itself.
// Parallel links stay apart.
package topology

import (
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tsproxy/tsproxy/internal/textfile"
	"github.com/tsproxy/tsproxy/internal/units"
)

// Network is a set of nodes and links, which are known by their indices.
type Network struct {
	Source string // the file, or the generator's description
	Nodes  []Node
	Links  []Link
	Sites  int // how many sites an OR-Library instance asks for
}

// Node is a router, or a whole network in a graph of networks.
type Node struct {
	Label    string
	Clients  *int     // nil if the source does not say; likewise below
	Coverage *float64 // its weight as a source of requests
	X, Y     *float64 // longitude and latitude
	Hub      bool
}

// Link joins the nodes A and B.
type Link struct {
	A, B     int
	Capacity units.Bitrate // in each direction; 0 if the source does not say
	Cost     *float64
	Relation Relation
	Line     int // in the file; 0 if generated
}

// Relation is the business tie between two autonomous systems.
type Relation int8

// The relations. Only files of AS relationships have them.
const (
	Unrelated Relation = iota
	Provider           // A sells transit to B
	Peer
)

// Arc is a link in one direction: twice its index from A to B, one more back.
type Arc int

// NoArc stands where there is no arc.
const NoArc Arc = -1

// Link returns the index of the arc's link.
func (a Arc) Link() int { return int(a / 2) }

// Reverse returns the other direction of the same link.
func (a Arc) Reverse() Arc { return a ^ 1 }

// Tail returns the node that an arc leaves.
func (n *Network) Tail(a Arc) int { return n.Head(a.Reverse()) }

// Head returns the node that an arc enters.
func (n *Network) Head(a Arc) int {
	if a%2 == 0 {
		return n.Links[a.Link()].B
	}
	return n.Links[a.Link()].A
}

// Incoming returns the arcs that enter each node, in the order of the links.
func (n *Network) Incoming() [][]Arc {
	in := make([][]Arc, len(n.Nodes))
	for a := range Arc(2 * len(n.Links)) {
		in[n.Head(a)] = append(in[n.Head(a)], a)
	}
	return in
}

// Labels returns the labels of the given nodes.
func (n *Network) Labels(nodes []int) []string {
	labels := make([]string, len(nodes))
	for i, v := range nodes {
		labels[i] = n.Nodes[v].Label
	}
	return labels
}

// Find returns the node with the given label. Case matters only where two
// labels differ in nothing else.
func (n *Network) Find(label string) (int, error) {
	label = cleanLabel(label)
	var labels, alike []string
	match, matches := 0, 0
	for v, node := range n.Nodes {
		if node.Label == label {
			return v, nil
		}
		if strings.EqualFold(node.Label, label) {
			match, matches = v, matches+1
		}
		if strings.HasPrefix(node.Label, label+"#") {
			alike = append(alike, node.Label)
		}
		labels = append(labels, node.Label)
	}
	if matches == 1 {
		return match, nil
	}
	if len(alike) > 0 {
		return 0, fmt.Errorf("%s has %d nodes called %q; choose one, such as %q", n.Source, len(alike), label, alike[:min(len(alike), 6)])
	}
	if meant, ok := textfile.Closest(label, labels); ok {
		return 0, fmt.Errorf("%s has no node %q; did you mean %q?", n.Source, label, meant)
	}
	return 0, fmt.Errorf("%s has no node %q; use one of its labels, such as %q", n.Source, label, labels[:min(len(labels), 4)])
}

// LinkErrorf returns an error that names the file, the line and the link, and
// goes on with the formatted text.
func (n *Network) LinkErrorf(link int, format string, args ...any) error {
	l := n.Links[link]
	return errorAt(n.Source, l.Line, "the link between %q and %q %s", n.Nodes[l.A].Label, n.Nodes[l.B].Label, fmt.Sprintf(format, args...))
}

// FillCapacities gives the fallback to each link that has no capacity, and
// returns how many took it. A fallback of 0 makes such a link an error.
func (n *Network) FillCapacities(fallback units.Bitrate) (int, error) {
	var missing []int
	for i, l := range n.Links {
		if l.Capacity == 0 {
			missing = append(missing, i)
			n.Links[i].Capacity = fallback
		}
	}
	if len(missing) > 0 && fallback == 0 {
		return 0, n.LinkErrorf(missing[0], "has no capacity (%d of %d links have none); give one with --default-capacity, such as 1G", len(missing), len(n.Links))
	}
	return len(missing), nil
}

func cleanLabel(label string) string { return norm.NFC.String(strings.TrimSpace(label)) }

func errorAt(source string, line int, format string, args ...any) error {
	if line > 0 {
		source = fmt.Sprintf("%s:%d", source, line)
	}
	return fmt.Errorf("%s: %w", source, fmt.Errorf(format, args...))
}
