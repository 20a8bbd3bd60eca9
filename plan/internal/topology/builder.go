package topology

import "cmp"

// builder gathers what a reader finds and establishes the package's invariants.
type builder struct {
	net      Network
	ids      []string
	index    map[string]int
	parsed   map[attribute]Link // a large file repeats a few values
	directed bool               // the file may list each link once per direction
}

func newBuilder(source string) *builder {
	return &builder{net: Network{Source: source}, index: map[string]int{}, parsed: map[attribute]Link{}}
}

func (b *builder) errorf(line int, format string, args ...any) error {
	return errorAt(b.net.Source, line, format, args...)
}

// node returns the node with the given id, adding it if it is new.
func (b *builder) node(id string) int {
	id = cleanLabel(id)
	v, ok := b.index[id]
	if !ok {
		v = len(b.ids)
		b.index[id], b.ids, b.net.Nodes = v, append(b.ids, id), append(b.net.Nodes, Node{Label: id})
	}
	return v
}

// element is a node or an edge of a format that declares its nodes.
type element struct {
	line               int
	id, source, target string
	attributes         []attribute
}

func (b *builder) addElements(nodes, edges []element) error {
	for _, e := range nodes {
		if _, taken := b.index[cleanLabel(e.id)]; taken || e.id == "" {
			return b.errorf(e.line, "the node id %q is empty or already taken; give each node its own", e.id)
		}
		v := b.node(e.id)
		for _, a := range e.attributes {
			if err := b.net.Nodes[v].set(a); err != nil {
				return b.errorf(e.line, "node %q: %w", e.id, err)
			}
		}
	}
	for _, e := range edges {
		for _, id := range []string{e.source, e.target} {
			if _, ok := b.index[cleanLabel(id)]; !ok {
				return b.errorf(e.line, "a link ends at node %q, which the file does not declare; add the node or correct the link", id)
			}
		}
		if err := b.addLink(e); err != nil {
			return err
		}
	}
	return nil
}

// addLink adds an edge, and its ends if they are new.
func (b *builder) addLink(e element) error {
	link := Link{A: b.node(e.source), B: b.node(e.target), Line: e.line}
	for _, a := range e.attributes {
		if !describesLink(a.field) {
			continue
		}
		said, ok := b.parsed[a]
		if !ok {
			if err := said.set(a); err != nil {
				return b.errorf(e.line, "the link between %q and %q: %w", b.net.Nodes[link.A].Label, b.net.Nodes[link.B].Label, err)
			}
			b.parsed[a] = said
		}
		link.Capacity, link.Cost = cmp.Or(said.Capacity, link.Capacity), cmp.Or(said.Cost, link.Cost)
	}
	b.net.Links = append(b.net.Links, link)
	return nil
}

func (b *builder) finish() (*Network, error) {
	if len(b.net.Nodes) == 0 {
		return nil, b.errorf(0, "it holds no nodes or links; give GraphML, GML, SNDlib, OR-Library, AS relationships or a CSV list of links")
	}
	b.tidyLinks()
	b.separateLabels()
	return &b.net, nil
}

// tidyLinks drops loops, and folds the two directions of a link into one that
// promises no more than either.
func (b *builder) tidyLinks() {
	links := b.net.Links[:0]
	unpaired := map[[2]int][]int{}
	for _, l := range b.net.Links {
		back := [2]int{l.B, l.A}
		if waiting := unpaired[back]; len(waiting) > 0 {
			first := &links[waiting[0]]
			first.Capacity = min(cmp.Or(first.Capacity, l.Capacity), cmp.Or(l.Capacity, first.Capacity))
			if first.Cost == nil || l.Cost != nil && *l.Cost > *first.Cost {
				first.Cost = l.Cost
			}
			unpaired[back] = waiting[1:]
		} else if l.A != l.B {
			if ends := [2]int{l.A, l.B}; b.directed {
				unpaired[ends] = append(unpaired[ends], len(links))
			}
			links = append(links, l)
		}
	}
	b.net.Links = links
}

// separateLabels turns labels that several nodes share into label#id.
func (b *builder) separateLabels() {
	for again := true; again; {
		again = false
		uses := make(map[string]int, len(b.ids))
		for _, node := range b.net.Nodes {
			uses[node.Label]++
		}
		for v, node := range b.net.Nodes {
			if uses[node.Label] > 1 {
				b.net.Nodes[v].Label, again = node.Label+"#"+b.ids[v], true
			}
		}
	}
}
