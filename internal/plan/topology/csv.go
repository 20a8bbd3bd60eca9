package topology

import (
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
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
	source, target, clients := header.of("source"), header.of("target"), header.of("clients")
	for _, r := range rows {
		if r.cell(source) == "" || r.cell(target) == "" || len(r.cells) > len(header) {
			return b.errorf(r.line, "%s is not a link; give both ends, and at most %d cells", excerpt(strings.Join(r.cells, ",")), len(header))
		}
		e := element{line: r.line, source: r.cell(source), target: r.cell(target)}
		for i, f := range header {
			e.attributes = append(e.attributes, attribute{f, r.cell(i)})
		}
		if err := b.addLink(e); err != nil {
			return err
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

// edgeListHeader returns the columns and the rows below the header. A list may
// do without one if its cells speak for themselves.
func edgeListHeader(b *builder, rows []row) (columns, []row, error) {
	for i, r := range rows[:min(len(rows), 5)] {
		header := make(columns, len(r.cells))
		for j, name := range r.cells {
			header[j] = fieldNamed(name)
		}
		// Under the heading a,b the first link of many a small list would vanish.
		if header.of("source") >= 0 && header.of("target") >= 0 && (len(r.cells[header.of("source")]) > 1 || slices.ContainsFunc(header, describesLink)) {
			return header, rows[i+1:], nil
		}
	}
	first := rows[0]
	_, notBare := strconv.ParseFloat(first.cell(2), 64)
	if len(first.cells) < 2 || len(first.cells) > 3 || notBare == nil || new(Link).set(attribute{field{meaning: "capacity"}, first.cell(2)}) != nil {
		return nil, nil, b.errorf(first.line, `%s starts no known format; head a CSV list with "source,target" and any of "capacity,cost,clients", or give GraphML, GML, SNDlib, OR-Library or AS relationships`, excerpt(strings.Join(first.cells, ",")))
	}
	return columns{{meaning: "source"}, {meaning: "target"}, {meaning: "capacity"}}, rows, nil
}

func describesLink(f field) bool { return f.meaning == "capacity" || f.meaning == "cost" }
