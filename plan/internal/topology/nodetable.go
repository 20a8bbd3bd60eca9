package topology

import (
	"slices"
	"strings"

	"github.com/tsproxy/tsproxy/internal/textfile"
)

// ReadClients sets nodes' clients from a CSV file of "node,clients" rows.
func (n *Network) ReadClients(path string) error { return n.readNodeTable(path, "clients") }

// ReadCoverage sets nodes' coverage from a CSV file of "node,coverage" rows.
func (n *Network) ReadCoverage(path string) error { return n.readNodeTable(path, "coverage") }

// readNodeTable takes the labels from the column headed "node" or else the
// first, and the values from the one headed by meaning or else the second.
func (n *Network) readNodeTable(path, meaning string) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	rows, err := readRows(path, string(text))
	if err != nil {
		return err
	}
	labels, values, width := 0, 1, 2
	for i, r := range rows[:min(len(rows), 5)] {
		if column := slices.IndexFunc(r.cells, func(name string) bool { return strings.EqualFold(name, meaning) }); column >= 0 {
			labels = max(0, slices.IndexFunc(r.cells, func(name string) bool { return strings.EqualFold(name, "node") }))
			values, width, rows = column, len(r.cells), rows[i+1:]
			break
		}
	}
	if len(rows) == 0 {
		return errorAt(path, 0, `it holds no rows; write "node,%s" and a row for each node`, meaning)
	}
	index := make(map[string]int, len(n.Nodes))
	for v, node := range n.Nodes {
		index[node.Label] = v
	}
	lineOf := map[int]int{}
	for _, r := range rows {
		if r.cell(values) == "" || len(r.cells) > width {
			return errorAt(path, r.line, `%s does not fit the columns; write "node,%s"`, excerpt(strings.Join(r.cells, ",")), meaning)
		}
		v, ok := index[r.cell(labels)]
		if !ok {
			if v, err = n.Find(r.cell(labels)); err != nil {
				return errorAt(path, r.line, "%w", err)
			}
		}
		if earlier := lineOf[v]; earlier > 0 {
			return errorAt(path, r.line, "%q is also on line %d; keep one row", n.Nodes[v].Label, earlier)
		}
		lineOf[v] = r.line
		if err := n.Nodes[v].set(attribute{field{meaning: meaning}, r.cell(values)}); err != nil {
			return errorAt(path, r.line, "%w", err)
		}
	}
	return nil
}
