package topology

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

type row struct {
	line  int
	cells []string
}

// cell returns "" for a column that is absent or beyond the row's end.
func (r row) cell(column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

// readRows returns the trimmed rows of a CSV file that are not empty.
func readRows(name, text string) ([]row, error) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.Comment, reader.FieldsPerRecord = separator(text), '#', -1
	reader.TrimLeadingSpace = reader.Comma != '\t'
	var rows []row
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, errorAt(name, bad.StartLine, "%w; put the whole cell in quotes and double the quotes within", bad.Err)
		}
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(cell)
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if line, _ := reader.FieldPos(0); len(cells) > 0 && !strings.HasPrefix(cells[0], "sep=") {
			rows = append(rows, row{line, cells})
		}
	}
}

// separator returns the one that most of the first lines hold.
func separator(text string) rune {
	best, most := ',', 0
	for _, candidate := range "\t;|," {
		lines := 0
		for _, line := range dataLines(text[:min(len(text), 1<<12)]) {
			if strings.ContainsRune(line, candidate) {
				lines++
			}
		}
		if lines > most {
			best, most = candidate, lines
		}
	}
	return best
}

type columns []field

func (c columns) of(meaning string) int {
	return slices.IndexFunc(c, func(f field) bool { return f.meaning == meaning })
}

// readEdgeList reads a link per row. The column "clients" is about the target.
func readEdgeList(b *builder, text string) error {
	rows, err := readRows(b.net.Source, text)
	if err != nil || len(rows) == 0 {
		return err
	}
	header, rows, err := edgeListHeader(b, rows)
	if err != nil {
		return err
	}
	b.directed = true
	spellings := map[string]string{}
	source, target, clients := header.of("source"), header.of("target"), header.of("clients")
	for _, r := range rows {
		if r.cell(source) == "" || r.cell(target) == "" || len(r.cells) > len(header) {
			return b.errorf(r.line, "%s is not a link; give both ends, and at most %d cells", excerpt(strings.Join(r.cells, ",")), len(header))
		}
		known := len(b.ids)
		e := element{line: r.line, source: r.cell(source), target: r.cell(target), attributes: make([]attribute, len(header))}
		for i, f := range header {
			e.attributes[i] = attribute{f, r.cell(i)}
		}
		if err := b.addLink(e); err != nil {
			return err
		}
		for _, label := range b.ids[known:] {
			if other, ok := spellings[gist(label)]; ok {
				return b.errorf(r.line, "%q looks like %q above; spell one node one way, or give two nodes clearly different names", label, other)
			}
			spellings[gist(label)] = label
		}
		node := &b.net.Nodes[b.node(e.target)]
		before := node.Clients
		if err := node.set(attribute{field{meaning: "clients"}, r.cell(clients)}); err != nil {
			return b.errorf(r.line, "%w", err)
		}
		if before != nil && *before != *node.Clients {
			return b.errorf(r.line, "%q has %d clients here and %d above; give one number", node.Label, *node.Clients, *before)
		}
	}
	return nil
}

// gist is a label without the slips that would quietly make a second node of it.
func gist(label string) string {
	return strings.TrimRight(strings.ToLower(norm.NFKC.String(label)), ".,;")
}

// edgeListHeader returns the columns and the rows below the header. A list may
// do without one if its cells speak for themselves.
func edgeListHeader(b *builder, rows []row) (columns, []row, error) {
	for i, r := range rows[:min(len(rows), 5)] {
		header := make(columns, len(r.cells))
		for j, name := range r.cells {
			header[j] = fieldNamed(name)
		}
		if !header.namesEnds(r) {
			continue
		}
		for j, f := range header {
			if describesLink(f) && header.of(f.meaning) != j {
				return nil, nil, b.errorf(r.line, "two columns give the %s, %q and %q; rename one", f.meaning, r.cells[header.of(f.meaning)], r.cells[j])
			}
		}
		return header, rows[i+1:], nil
	}
	first := rows[0]
	_, notBare := strconv.ParseFloat(first.cell(2), 64)
	if len(first.cells) < 2 || len(first.cells) > 3 || notBare == nil || new(Link).set(attribute{field{meaning: "capacity"}, first.cell(2)}) != nil {
		return nil, nil, b.errorf(first.line, `%s starts no known format; head a CSV list with "source,target" and any of "capacity,cost,clients", or give GraphML, GML, SNDlib, OR-Library or AS relationships`, excerpt(strings.Join(first.cells, ",")))
	}
	return columns{{meaning: "source"}, {meaning: "target"}, {meaning: "capacity"}}, rows, nil
}

func describesLink(f field) bool { return f.meaning == "capacity" || f.meaning == "cost" }

// namesEnds reports whether the row that gave the columns is a header. A bare
// "a,b" is more likely the first link of a small list.
func (c columns) namesEnds(r row) bool {
	return c.of("source") >= 0 && c.of("target") >= 0 && (len(r.cells[c.of("source")]) > 1 || slices.ContainsFunc(c, describesLink))
}
